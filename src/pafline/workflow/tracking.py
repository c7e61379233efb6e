"""MLflow runs for stored results. Logging the same result again changes nothing."""

import sqlite3
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import quote

import polars as pl
from mlflow import MlflowClient
from mlflow.entities import Metric, Param

from pafline.errors import PaflineError
from pafline.io.atomic import atomic_path
from pafline.studies.shared.stored import Stored
from pafline.workflow import layout
from pafline.workflow.digests import digest

ARTIFACTS = "mlartifacts"  # beside the database
KEY_TAG, SCORES_TAG = "pafline.key", "pafline.scores"


class Tracker:
    """Logs to `uri`, or without one to the SQLite file `database`."""

    def __init__(self, uri: str | None, experiment: str, database: Path) -> None:
        artifacts = None
        if uri is None:
            artifacts = (database.parent / ARTIFACTS).absolute()
            artifacts.mkdir(exist_ok=True)
            _prepare_database(database, artifacts.as_uri())
        self._client = MlflowClient(uri or _sqlite_uri(database))
        found = self._client.get_experiment_by_name(experiment)
        if found and found.lifecycle_stage != "active":
            raise PaflineError(
                f"The MLflow experiment {experiment!r} was deleted. Restore it there, or set "
                "tracking.experiment to another name."
            )
        location = artifacts.as_uri() if artifacts else None
        self._experiment = (
            found.experiment_id if found else self._client.create_experiment(experiment, location)
        )
        self._commit = _git_commit()

    def log(
        self, name: str, stored: Stored, variant: str, scores: pl.DataFrame, budget: str
    ) -> str:
        """Log one variant under one protocol, or finish logging it. Returns the run's id."""
        facts = stored.facts
        own = scores.filter(study=facts["study"], variant=variant, protocol=facts["protocol"])
        run = self._find_or_create(name, facts, variant, budget)
        run_id, version = run.info.run_id, digest(own.rows())
        if run.info.status == "FINISHED" and run.data.tags.get(SCORES_TAG) == version:
            return run_id
        # MLflow drops a point that equals a stored one, timestamp included. So the timestamp is
        # one that a repeated attempt shares, and that is later once the run was scored anew.
        began = run.info.start_time
        metrics = [
            *_score_metrics(own, run.info.end_time or began),
            *_curve_metrics(stored.table("curves"), began),
        ]
        parameters = _flatten({"variant": variant, **facts["settings"], **facts["parameters"]})
        self._client.log_batch(run_id, metrics, [Param(k, str(v)) for k, v in parameters])
        self._client.log_artifacts(run_id, str(stored.folder))
        for run_key in layout.MODELS.glob(".*.run"):
            if run_key.read_text() == facts["key"]:
                self._client.log_artifact(
                    run_id, str(layout.MODELS / f"{run_key.stem[1:]}.md"), "models"
                )
        self._client.set_terminated(run_id)
        self._client.set_tag(run_id, SCORES_TAG, version)
        return run_id

    def _find_or_create(
        self, name: str, facts: Mapping[str, Any], variant: str, budget: str
    ) -> Any:
        key = digest(facts["key"], variant)
        if runs := self._client.search_runs([self._experiment], f"tags.`{KEY_TAG}` = '{key}'"):
            return runs[0]
        tags = {
            **{tag: facts[tag] for tag in ("study", "protocol", "data_version", "code_version")},
            **{KEY_TAG: key, "variant": variant, "budget": budget},
            "datasets": "+".join(facts["datasets"]),
            "simulated": str(facts["simulated"]).lower(),
            **({"mlflow.source.git.commit": self._commit} if self._commit else {}),
        }
        shown = f"{name} (simulated)" if facts["simulated"] else name
        return self._client.create_run(self._experiment, tags=tags, run_name=shown)


def _score_metrics(scores: pl.DataFrame, timestamp: int) -> Iterator[Metric]:
    """The first data set's scores under their plain names, and the others' under a prefix."""
    for row in scores.iter_rows(named=True):
        prefix = "" if row["dataset"] == scores["dataset"][0] else f"{row['dataset']}/"
        name = f"{prefix}{row['metric']}".replace("+", "_")
        for column in ("value", "low", "high", "published"):
            if row[column] is not None:
                suffix = "" if column == "value" else f"_{column}"
                yield Metric(name + suffix, row[column], timestamp, 0)


def _curve_metrics(curves: pl.DataFrame, timestamp: int) -> Iterator[Metric]:
    points = curves.unpivot(index=["fold", "epoch"]).fill_nan(None).drop_nulls()
    for fold, epoch, quantity, value in points.iter_rows():
        yield Metric(f"curves/{fold}/{quantity}", value, timestamp, epoch)


def _flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _sqlite_uri(database: Path) -> str:
    return f"sqlite:///{quote(str(database), safe='/')}"


def _prepare_database(database: Path, artifacts_uri: str) -> None:
    if not database.exists() or not database.stat().st_size:
        # MLflow builds its tables in many steps, and cannot open a database left between two.
        with atomic_path(database) as partial:
            for leftover in (partial, Path(f"{partial}-journal")):
                leftover.unlink(missing_ok=True)
            MlflowClient(_sqlite_uri(partial)).search_experiments()
    # MLflow stores absolute locations, which a clone or a moved project has to bring up to date.
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        query = "SELECT DISTINCT artifact_location FROM experiments WHERE artifact_location LIKE ?"
        for (old,) in connection.execute(query, [f"file:%/{ARTIFACTS}"]).fetchall():
            if old != artifacts_uri:
                for table, column in (
                    ("experiments", "artifact_location"),
                    ("runs", "artifact_uri"),
                ):
                    update = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
                    connection.execute(update, [old, artifacts_uri])


def _git_commit() -> str | None:
    try:
        done = subprocess.run(["git", "rev-parse", "HEAD"], capture_output=True, text=True)
    except FileNotFoundError:
        return None
    return done.stdout.strip() if done.returncode == 0 else None
