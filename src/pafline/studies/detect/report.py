"""The report's section on `detect`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pafline.html.blocks import Block, Heading, Paragraph, Picture, Table
from pafline.html.canvas import BLUE, GREY, INK, ORANGE, legend_above, new_figure, to_picture
from pafline.studies.detect.study import BEAT_METRICS, STRIPS
from pafline.studies.shared.report.findings import Findings
from pafline.studies.shared.report.tables import compare_scores, format_score, headings
from pafline.studies.shared.stored import Stored

TITLE = "Finding the episodes of AF"
VARIANTS = {"detector": "As analyze runs it", "timing": "Beat times alone"}
EPISODES = {
    "episode_recall": "Episodes found (%)",
    "episode_precision": "Episodes confirmed (%)",
    "onset_error_s": "Median onset error (s)",
    "burden_error": "Mean burden error (points)",
}
WORST = 8


def describe(findings: Findings) -> Iterator[Block]:
    yield from findings.introduce("When was the AF?", None, "records")
    if tested := findings.by_protocol("cross_validation"):
        yield from _describe_scores(findings, tested["subject"])
    yield Heading("Methods")
    yield Paragraph(
        "One network reads the timing of the beats, and a second corrects it from the P waves and "
        "QRS shapes of each lead. Both learned from pieces of the training records, with simulated "
        "ectopic beats, sinus arrhythmia and detection errors mixed in. Flutter is not scored, and "
        "an unreadable stretch counts as an answer of no AF. The final model learned from every "
        "record, so its scores in scores.csv are training scores."
    )
    folds = [(n, p) for run in findings.runs for n, p in run.facts["parameters"].items()]
    rows = [
        [f"{name}.npz", p["trained_on"].replace("+", ", "), f"{p['timing_updates']:,}"]
        for name, p in folds
    ]
    yield Table("The models.", ["File", "Learned from people of", "Updates"], rows, numbers_from=2)
    yield _draw_learning(findings)
    yield findings.describe_budget()


def _describe_scores(findings: Findings, run: Stored) -> Iterator[Block]:
    scores = findings.scores.filter(pl.col("variant") != "final")
    rows = run.table("predictions").filter(variant="detector")
    samples = findings.cohort.table("samples")
    for dataset in rows["dataset"].unique().sort():
        own = samples.filter(dataset=dataset)
        variants = VARIANTS if own["leads"].sum() else {"detector": VARIANTS["timing"]}
        metrics = headings(BEAT_METRICS, "strip_" if dataset == STRIPS else "")
        unit = (
            "By strip, with AF where the burden is over a half" if dataset == STRIPS else "By beat"
        )
        found = scores.filter(dataset=dataset)
        metrics = {name: title for name, title in metrics.items() if name in found["metric"]}
        source = " The published figures are of Zhou 2015." if found["published"].count() else ""
        caption = f"{unit}, on {findings.name_source(own)}.{source}"
        yield compare_scores(found, variants, metrics, caption)

    rows = rows.filter(pl.col("dataset") != STRIPS)
    if rows.is_empty():
        return
    yield Heading("Episodes and burden")
    own = scores.filter(variant="detector")
    cells = {(row["dataset"], row["metric"]): row for row in own.iter_rows(named=True)}
    table = [
        [dataset, *(format_score(cells.get((dataset, metric))) for metric in EPISODES)]
        for dataset in rows["dataset"].unique().sort()
    ]
    caption = (
        "Episodes of 30 s or more. One counts if it overlaps any AF of the other side. Onsets are "
        "those after 30 s of another rhythm."
    )
    yield Table(caption, ["Data set", *EPISODES.values()], table, numbers_from=1)
    yield _draw_agreement(rows, findings.name_source(rows))
    yield _draw_worst(rows.join(samples, on=["dataset", "record"]), findings.name_source(rows))


def _draw_agreement(rows: pl.DataFrame, source: str) -> Picture:
    figure, (burden, onset) = new_figure(3.4, 1, 2)
    burden.plot([0, 100], [0, 100], ":", color=GREY)
    for own in rows.sort("dataset").partition_by("dataset"):
        points = (100 * own["true_burden"], 100 * own["burden"])
        burden.plot(*points, "o", ms=4, alpha=0.7, label=own["dataset"][0])
    burden.set(xlabel="Reference burden (%)", ylabel="Detected burden (%)")
    errors_s = [error for each in rows["onset_errors_s"].to_list() for error in each]
    onset.hist(np.clip(errors_s, -30, 30), np.arange(-30.5, 31), color=BLUE)
    onset.set(xlabel="Detected minus reference onset (s), cut off at 30", ylabel="Episodes")
    legend_above(figure, burden, 6)
    return to_picture(figure, f"Each record's burden and each episode's onset, on {source}.")


def _draw_worst(rows: pl.DataFrame, source: str) -> Picture:
    wrong = (pl.col("fp") + pl.col("fn")) / pl.sum_horizontal("tp", "fp", "fn", "tn")
    worst = rows.sort(wrong, "record", descending=[True, False], nulls_last=True).head(WORST)
    figure, (axes,) = new_figure(1.0 + 0.4 * worst.height)
    for place, row in enumerate(worst.iter_rows(named=True)):
        lines = (("af_s", "reference AF", INK, -0.35), ("flutter_s", "flutter", GREY, -0.35))
        for column, name, colour, shift in (*lines, ("episodes_s", "detected", ORANGE, 0)):
            spans = 100 * np.reshape(row[column], (-1, 2)) / row["duration_s"]
            bars = [(start, end - start) for start, end in spans]
            label = None if place else name
            axes.broken_barh(bars, (place + shift, 0.33), color=colour, lw=0.2, label=label)
    names = [f"{dataset} {record}" for dataset, record in worst["dataset", "record"].rows()]
    axes.set_yticks(range(worst.height), names)
    axes.set(xlabel="Time (% of the record)", xlim=(0, 100), ylim=(worst.height - 0.5, -0.5))
    legend_above(figure, axes)
    return to_picture(figure, f"The records of {source} with the largest share of wrong beats.")


def _draw_learning(findings: Findings) -> Picture:
    figure, panels = new_figure(2.6, 1, 2)
    curves = pl.concat(run.table("curves") for run in findings.runs)
    for axes, network in zip(panels, ("timing", "waveform"), strict=True):
        for curve in curves.filter(pl.col("fold").str.ends_with(network)).partition_by("fold"):
            axes.plot(100 * curve["epoch"] / curve.height, curve["loss"], color=BLUE)
        axes.set(title=f"The {network} network", xlabel="Updates done (%)", ylabel="Training loss")
    return to_picture(figure, f"Learning on {findings.source}: a line for each model.")
