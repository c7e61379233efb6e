"""The report's section on `screen`."""

from collections.abc import Iterator

import polars as pl

from pafline.evaluation.metrics import roc_curve
from pafline.html.blocks import Block, Heading, Notice, Paragraph, Picture
from pafline.html.canvas import GREY, legend_above, new_figure, to_picture
from pafline.studies.screen.study import BALANCE, STUDY, average_people
from pafline.studies.shared.questions import Entry, Origin
from pafline.studies.shared.report.results import Findings
from pafline.studies.shared.risk.report import (
    COLOURS,
    VARIANTS,
    describe_validation,
    draw_reliability,
    frame_reliability,
    tabulate,
)
from pafline.studies.shared.screening import name_people

TITLE = "Screening for PAF in sinus rhythm"
METRICS = {
    "auc": "AUC, by person",
    "accuracy": "Accuracy, by person (%)",
    "recall": "Sensitivity, by person (%)",
    "specificity": "Specificity, by person (%)",
    "window_30min_auc": "AUC, from 30 minutes",
    "window_5min_auc": "AUC, from 5 minutes",
    "window_30min_brier": "Brier score, from 30 minutes",
    "window_5min_brier": "Brier score, from 5 minutes",
}
_ENTRIES: dict[str, tuple[str, Origin]] = {
    "waveform": ("screen, with the waveform", "pafline"),
    "rr": ("screen, from beat times", "pafline"),
    "baseline": ("Early beats and RR spread", "baseline"),
}
EDGES = (0.2, 0.35, 0.5, 0.65, 0.8)


def describe(findings: Findings) -> Iterator[Block]:
    samples = findings.cohort.table("samples")
    yield from findings.introduce("Does this person have PAF?", None, "records")
    yield Notice(STUDY.verdict(findings.scores))
    for pooled, source in samples["pooled", "source"].unique().sort("pooled", "source").rows():
        rows = findings.tested.filter(source=source)
        name = findings.name_source(rows)
        caption = f"On {name}. A person's records are averaged, and the cut is at 0.5."
        yield from tabulate(findings.scores.filter(dataset=source), METRICS, caption)
        if pooled:
            yield Paragraph(
                f"Each data set among {name} holds one class. Their people differ in age, health "
                "and recorder as well as in PAF, so these scores flatter the model."
            )
        if rows["truth"].n_unique() == 2:
            yield _draw_source(rows, name)
    yield Heading("Methods")
    yield Paragraph(
        "AF is masked, and the rest is cut into windows of 30 and of 5 minutes. Penalized logistic "
        "regressions weigh the rates of early beats, the variation of the heart rate and, with a "
        "waveform, the mean P wave. Beat shapes then tell atrial from ventricular beats. The "
        "probability assumes that half of the people have PAF. A Brier score of 0.25 is chance."
    )
    yield from describe_validation(findings)


def enter(findings: Findings) -> Iterator[Entry]:
    """The first repeat, whose folds the papers' studies share."""
    for variant, (method, origin) in _ENTRIES.items():
        tested = findings.tested.filter(variant=variant, repeat=0)
        if tested.height:
            people = average_people(tested).join(tested["subject", "fold"].unique(), on="subject")
            yield Entry("screen", "people", method, origin, name_people(people), findings.source)


def _draw_source(rows: pl.DataFrame, name: str) -> Picture:
    figure, (roc, *panels) = new_figure(3.5, 1, 3)
    roc.plot([0, 100], [0, 100], ":", color=GREY)
    roc.set(title="By person", xlabel="False positives (%)", ylabel="Sensitivity (%)")
    for axes, minutes in zip(panels, (30, 5), strict=True):
        frame_reliability(axes, f"Reliability from {minutes} minutes")
    for variant, colour in COLOURS.items():
        own = rows.filter(variant=variant)
        if own["truth"].n_unique() < 2:
            continue
        people = average_people(own)
        false, true = roc_curve(people["truth"].to_numpy(), people["probability"].to_numpy())
        roc.plot(100 * false, 100 * true, color=colour, label=VARIANTS[variant])
        for axes, minutes in zip(panels, (30, 5) if variant != "baseline" else (), strict=False):
            windows = own.filter(length_min=minutes).with_columns(weight=BALANCE)
            draw_reliability(axes, windows, EDGES, colour, VARIANTS[variant])
    legend_above(figure, roc)
    caption = f"Screening on {name}. Observed rates are weighted to a prevalence of 50%."
    return to_picture(figure, caption)
