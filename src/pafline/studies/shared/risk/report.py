"""What the report's sections on `screen` and `forecast` share."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from pafline.evaluation.intervals import estimate_mean
from pafline.html.blocks import Block, Cell, Paragraph, Table
from pafline.html.canvas import BLUE, GREEN, GREY, ORANGE
from pafline.studies.shared.report.results import Findings
from pafline.studies.shared.report.tables import format_score
from pafline.studies.shared.risk.study import SHIPPED, TRANSFER

VARIANTS = {
    "waveform": "With the waveform",
    "rr": "Beat times alone",
    "baseline": "Baseline",
    SHIPPED["waveform"]: "Shipped, with the waveform",
    SHIPPED["rr"]: "Shipped, beat times",
    TRANSFER: "From other databases",
}
COLOURS = {"waveform": GREEN, "rr": BLUE, "baseline": ORANGE}
RELIABILITY_RESAMPLES = 200


def tabulate(scores: pl.DataFrame, metrics: Mapping[str, str], caption: str) -> Iterator[Table]:
    """One data set's scores, with a row for each metric and a column for each variant."""
    found = {(row["variant"], row["metric"]): row for row in scores.iter_rows(named=True)}
    variants = [v for v in VARIANTS if any((v, metric) in found for metric in metrics)]
    rows = [
        [title, *(show(found.get((variant, metric))) for variant in variants)]
        for metric, title in metrics.items()
        if metric in scores["metric"]
    ]
    if rows:
        yield Table(caption, ["", *(VARIANTS[v] for v in variants)], rows, numbers_from=1)


def show(row: Mapping[str, Any] | None) -> Cell:
    """A score with its interval. Those that are neither a rate nor an AUC keep their own unit."""
    places = {"brier": 3, "_per_day": 1, "_min": 0}
    for ending, decimals in places.items():
        if row and row["metric"].endswith(ending) and row["low"] is not None:
            value, low, high = (f"{row[end]:.{decimals}f}" for end in ("value", "low", "high"))
            return Cell(value, f"{low} to {high}")
    return format_score(row)


def draw_reliability(
    axes: Any, rows: pl.DataFrame, edges: Sequence[float], colour: str, label: str
) -> None:
    """The observed against the predicted rate in each bin, with intervals from resampling people.

    `rows` have a `weight`. A bin with fewer than three people is not drawn.
    """
    points = []
    place = np.digitize(rows["probability"].to_numpy(), edges)
    for own in rows.with_columns(place=place).sort("place").partition_by("place"):
        if own["subject"].n_unique() < 3:
            continue
        weights, subject = own["weight"].to_numpy(), own["subject"].rank("dense").to_numpy()
        # The weights differ by class only, so the plain share maps to the weighted one.
        ratio = (
            own.filter(truth=1)["weight"].mean() or 1.0,
            own.filter(truth=0)["weight"].mean() or 1.0,
        )
        plain = np.array(
            estimate_mean(own["truth"].to_numpy() * 1.0, subject, RELIABILITY_RESAMPLES)[:3]
        )
        rate, low, high = plain * ratio[0] / (plain * ratio[0] + (1 - plain) * ratio[1])
        points.append((np.average(own["probability"], weights=weights), rate, low, high))
    x, y, low, high = 100 * np.reshape(points, (-1, 4)).T
    axes.plot(x, y, "o-", ms=4, color=colour, label=label)
    axes.vlines(x, low, high, color=colour, lw=0.7, alpha=0.6)


def frame_reliability(axes: Any, title: str, top: float = 100) -> None:
    axes.plot([0, top], [0, top], ":", color=GREY)
    axes.set(title=title, xlabel="Predicted (%)", ylabel="Observed (%)")


def describe_validation(findings: Findings) -> Iterator[Block]:
    run, settings = findings.run("subject"), findings.settings
    tried = run.facts["parameters"]["candidates"]
    counts = " and ".join(
        f"{n} {'with' if view == 'waveform' else 'without'} the waveform"
        for view, n in tried.items()
    )
    count = run.facts["parameters"]["repeats_run"]
    repeats = f"{count} repeats scored together" if count > 1 else "one repeat"
    transfer = (
        " The model from other databases reads beat times alone, and saw no person of the database "
        "that scores it."
    )
    yield Paragraph(
        f"Every score is of people whom the model had not seen: {settings['folds']} folds by "
        f"person, with {repeats}. Within each fold's training "
        f"people, {settings['inner_folds']} inner folds ranked the candidates, and the best third "
        f"were averaged and calibrated. There were {counts}. The baseline is a logistic regression "
        "on the spread of the RR intervals and the rate of early beats, on the same folds."
        f"{transfer if TRANSFER in run.facts['variants'] else ''}"
    )
    choices = run.table("choices").filter(pl.col("variant").is_in(list(tried)))
    ranked = choices.sort("variant", "times", "candidate", descending=[False, True, False])
    rows = [[VARIANTS[variant], *rest] for variant, *rest in ranked.rows()]
    header = ["Model", "Candidate", "Folds"]
    yield Table("The candidates that were chosen.", header, rows, numbers_from=2, folded=True)
    if excerpts := findings.cohort.table("excerpts").rows():
        caption = f"{len(excerpts)} pairs of records share their beats, and so count as one person."
        yield Table(caption, ["Record", "Shares beats with"], excerpts, folded=True)
    yield findings.describe_budget()
