"""MLflow runs for stored results. Logging the same result again changes nothing."""

import re
import subprocess
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl
from mlflow import MlflowClient
from mlflow.entities import Metric, Param

from pafline.errors import PaflineError
from pafline.studies.shared.stored import Stored
from pafline.workflow import layout
from pafline.workflow.digests import digest
from pafline.workflow.tracking_database import ARTIFACTS, WorkingCopy

KEY_TAG, RESULT_TAG, SCORES_TAG = "pafline.key", "pafline.result", "pafline.scores"


class Tracker:
    """Logs to `uri`, or without one to the SQLite file `database`."""

    def __init__(self, uri: str | None, experiment: str, database: Path) -> None:
        file = _local_path(uri, "sqlite") if uri else database
        self._copy = None
        if file and file.absolute() == database.absolute():
            self._copy = WorkingCopy(database)
        self._client = MlflowClient(self._copy.uri if self._copy else uri)
        found = self._client.get_experiment_by_name(experiment)
        if found and found.lifecycle_stage != "active":
            raise PaflineError(
                f"The MLflow experiment {experiment!r} was deleted. Restore it there, or set "
                "tracking.experiment to another name."
            )
        # Without a server, MLflow would put the artifacts into ./mlruns.
        location = None
        if file or str(uri).startswith(("postgresql", "mysql", "mssql")):
            artifacts = (database.parent / ARTIFACTS).absolute()
            artifacts.mkdir(parents=True, exist_ok=True)
            location = artifacts.as_uri()
        self._experiment = (
            found.experiment_id if found else self._client.create_experiment(experiment, location)
        )
        self._commit = _git_commit()
        self._save()

    def log(
        self, name: str, stored: Stored, variant: str, scores: pl.DataFrame, budget: str
    ) -> str:
        """Log one variant under one protocol, or finish logging it. Returns the run's id."""
        facts, curves = stored.facts, stored.table("curves")
        own = scores.filter(study=facts["study"], variant=variant, protocol=facts["protocol"])
        tree = {"variant": variant, **facts["settings"], **facts["parameters"]}
        parameters = {_to_name(key): str(value) for key, value in _flatten(tree)}
        tags = {KEY_TAG: digest(facts["key"], variant), RESULT_TAG: digest(tree, curves.rows())}
        run = self._find(tags, parameters) or self._create(
            name, facts, tags | {"variant": variant, "budget": budget}
        )
        run_id, version = run.info.run_id, digest(own.rows())
        if run.info.status == "FINISHED" and run.data.tags.get(SCORES_TAG) == version:
            return run_id
        # MLflow drops a point that equals a stored one, timestamp included. So the timestamp is
        # one that a repeated attempt shares, and that is later once the run was scored anew.
        began = run.info.start_time
        rescored = SCORES_TAG in run.data.tags and run.info.end_time
        metrics = [*_score_metrics(own, rescored or began), *_curve_metrics(curves, began)]
        self._client.log_batch(run_id, metrics, [Param(*pair) for pair in parameters.items()])
        self._log_files(run, _list_artifacts(stored))
        self._client.set_terminated(run_id)
        self._client.set_tag(run_id, SCORES_TAG, version)
        self._save()
        return run_id

    def _find(self, tags: Mapping[str, str], parameters: Mapping[str, str]) -> Any:
        """The run of this very result. On another processor, one key can give another result."""
        for run in self._client.search_runs(
            [self._experiment], f"tags.`{KEY_TAG}` = '{tags[KEY_TAG]}'"
        ):
            if result := run.data.tags.get(RESULT_TAG):
                if result == tags[RESULT_TAG]:
                    return run
            elif run.data.params.items() <= parameters.items():
                return run
        return None

    def _create(self, name: str, facts: Mapping[str, Any], tags: Mapping[str, str]) -> Any:
        tags = {
            **{tag: facts[tag] for tag in ("study", "protocol", "data_version", "code_version")},
            **tags,
            "datasets": "+".join(facts["datasets"]),
            "simulated": str(facts["simulated"]).lower(),
            **({"mlflow.source.git.commit": self._commit} if self._commit else {}),
        }
        shown = f"{name} (simulated)" if facts["simulated"] else name
        run = self._client.create_run(self._experiment, tags=tags, run_name=shown)
        self._save()  # before its artifacts, so that a kill leaves none without a run
        return run

    def _log_files(self, run: Any, files: Mapping[Path, Path]) -> None:
        folder = _local_path(run.info.artifact_uri, "file")
        if folder:
            # DVC's cache may share the old files, and a kill leaves MLflow's temporary ones.
            for old in [*(folder / name for name in files), *folder.rglob(".artifact.uploading.*")]:
                old.unlink(missing_ok=True)
        for name, path in files.items():
            place = name.parent.as_posix() if name.parent.parts else None
            self._client.log_artifact(run.info.run_id, str(path), place)

    def _save(self) -> None:
        if self._copy:
            self._copy.save()


def _list_artifacts(stored: Stored) -> dict[Path, Path]:
    """The files of a run, and its model's card, by their names in MLflow."""
    files = {p.relative_to(stored.folder): p for p in stored.folder.rglob("*") if p.is_file()}
    for run_key in layout.MODELS.glob(".*.run"):
        if run_key.read_text() == stored.facts["key"]:
            card = f"{run_key.stem[1:]}.md"
            files[Path("models", card)] = layout.MODELS / card
    return files


def _score_metrics(scores: pl.DataFrame, timestamp: int) -> Iterator[Metric]:
    """The first data set's scores under their plain names, and the others' under a prefix."""
    for row in scores.iter_rows(named=True):
        prefix = "" if row["dataset"] == scores["dataset"][0] else f"{row['dataset']}/"
        name = _to_name(f"{prefix}{row['metric']}")
        for column in ("value", "low", "high", "published"):
            if row[column] is not None:
                suffix = "" if column == "value" else f"_{column}"
                yield Metric(name + suffix, row[column], timestamp, 0)


def _curve_metrics(curves: pl.DataFrame, timestamp: int) -> Iterator[Metric]:
    points = curves.unpivot(index=["fold", "epoch"]).fill_nan(None).drop_nulls()
    for fold, epoch, quantity, value in points.iter_rows():
        yield Metric(_to_name(f"curves/{fold}/{quantity}"), value, timestamp, epoch)


def _flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _to_name(text: str) -> str:
    """MLflow admits few signs in a name, and no accent that is a character of its own."""
    return re.sub(r"[^\w./ -]", "_", unicodedata.normalize("NFC", text))


def _local_path(uri: str, scheme: str) -> Path | None:
    prefix = f"{scheme}:///"
    if not uri.startswith(prefix):
        return None
    return Path("/" * (scheme == "file") + unquote(uri.removeprefix(prefix).partition("?")[0]))


def _git_commit() -> str | None:
    try:
        done = subprocess.run(["git", "rev-parse", "HEAD"], capture_output=True, text=True)
    except FileNotFoundError:
        return None
    return done.stdout.strip() if done.returncode == 0 else None
