"""Predictions to scores: one table for people, and one mapping and the curves for DVC."""

import shutil
from typing import Any

import polars as pl

from pafline.errors import PaflineError
from pafline.io.storage.atomic import write_json, write_text
from pafline.studies import PAPERS, load_study
from pafline.studies.base import Score, Study
from pafline.studies.shared.stored import SCORES, Stored, open_stored
from pafline.workflow import layout
from pafline.workflow.job import Job


def run(job: Job) -> None:
    runs = [open_stored(path) for path in job.paths("runs")]
    skipped = dict.fromkeys(run.facts["skipped"] for run in runs if "skipped" in run.facts)
    if skipped and job.arguments["required"]:
        raise PaflineError("\n".join(skipped))
    runs = [run for run in runs if "skipped" not in run.facts]
    rows = [row for stored in runs for row in _score_run(stored, job.arguments["resamples"])]
    rows += _compare_runs(runs, job.arguments["resamples"])
    scores = pl.DataFrame(rows, schema=SCORES).fill_nan(None).with_columns(pl.col(float).round(6))

    metrics: dict[str, Any] = {}
    for row in scores.drop_nulls("value").iter_rows(named=True):
        branch = metrics
        for level in ("study", "variant", "protocol", "dataset"):
            branch = branch.setdefault(row[level], {})
        branch[row["metric"]] = row["value"]

    write_text(job.output("scores"), scores.write_csv())
    write_json(job.output("metrics"), metrics)
    write_text(job.output("curves"), _mean_curves(runs).write_csv(float_precision=5))
    write_text(job.output("receipt"), f"{job.key}\n")
    for study in {stored.facts["study"] for stored in runs}:
        shutil.rmtree(layout.CHECKPOINTS / study, ignore_errors=True)


def _score_run(stored: Stored, resamples: int) -> list[dict[str, Any]]:
    study, predictions = load_study(stored.facts["study"]), stored.table("predictions")
    rows = []
    for variant in stored.facts["variants"]:
        own = predictions.filter(variant=variant)
        for score in study.score(own, variant, resamples):
            placed = _place_published(study, stored, own, score)
            rows.append(_to_row(stored, variant, score) | placed)
    return rows


def _compare_runs(runs: list[Stored], resamples: int) -> list[dict[str, Any]]:
    groups: dict[tuple[str, str], list[Stored]] = {}
    for stored in runs:
        groups.setdefault((stored.facts["study"], stored.facts["protocol"]), []).append(stored)
    return [
        _to_row(own[0], *scored)
        for (name, _), own in groups.items()
        for scored in load_study(name).compare((r.table("predictions") for r in own), resamples)
    ]


def _to_row(stored: Stored, variant: str, score: Score) -> dict[str, Any]:
    notes = ["simulated data" if stored.facts["simulated"] else "", score.estimate.note]
    return {
        "study": load_study(stored.facts["study"]).name,
        "variant": variant,
        "protocol": stored.facts["protocol"],
        **score._asdict(),
        **score.estimate._asdict(),
        "note": "; ".join(filter(None, notes)) or None,
    }


def _place_published(
    study: Study, stored: Stored, predictions: pl.DataFrame, score: Score
) -> dict[str, Any]:
    """A paper's figure stays under `published` only if data, split and measure are the same."""
    if score.published is None:
        return {}
    differences = list(study.list_differences(predictions, score))
    if stored.facts["simulated"]:
        differences = ["data: ours are simulated"]
    if study.name in PAPERS and stored.facts["protocol"] != "paper":
        differences.append("split: ours is by person")
    moved = {"published": None, "quoted": score.published, "differs": "; ".join(differences)}
    return moved if differences else {}


def _mean_curves(runs: list[Stored]) -> pl.DataFrame:
    """The training loss by epoch, averaged over folds."""
    frames = [pl.DataFrame(schema={"run": pl.String, "epoch": pl.Int64, "loss": pl.Float64})]
    for stored in runs:
        name = "/".join(stored.facts[part] for part in ("study", "task", "protocol"))
        mean = stored.table("curves").group_by("epoch").agg(pl.col("loss").mean()).sort("epoch")
        frames.append(mean.select(pl.lit(name).alias("run"), "epoch", "loss"))
    return pl.concat(frames, how="vertical_relaxed")
