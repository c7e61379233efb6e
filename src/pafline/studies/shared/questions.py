"""One table for each question, with every method that answers it on the same samples.

A study takes part through a function `enter(findings)` in its `report`, which yields entries.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import polars as pl

from pafline.html.blocks import Block, Cell, Heading, Paragraph, Table
from pafline.studies.base import name_datasets
from pafline.studies.shared.report.tables import format_gain, format_score
from pafline.studies.shared.risk.rivals import score_gains
from pafline.studies.shared.scoring import score_samples

Origin = Literal["paper", "pafline", "baseline"]
QUESTIONS = {
    "detect": "Detect: is this AF?",
    "screen": "Screen: does this person, now in sinus rhythm, have PAF?",
    "forecast": "Forecast: does an episode follow?",
}
METRICS = {
    "auc": "AUC",
    "accuracy": "Accuracy (%)",
    "recall": "Sensitivity (%)",
    "specificity": "Specificity (%)",
}
_SAMPLE = ["dataset", "sample"]


@dataclass(frozen=True)
class Entry:
    """One method's answers for people whom it has not seen."""

    question: str  # a key of QUESTIONS
    unit: str  # what a sample is, in the plural. Each unit of a question has its own table
    method: str
    origin: Origin
    # A row for each sample: dataset, sample (a name that all entries share), subject, truth,
    # probability, and fold, which is null for a model that was not fitted in this run.
    answers: pl.DataFrame
    learned_from: str  # the data sets' names


def compare_methods(entries: Sequence[Entry], resamples: int) -> Iterator[Block]:
    for question, title in QUESTIONS.items():
        asked = [entry for entry in entries if entry.question == question]
        asked.sort(key=lambda entry: get_args(Origin).index(entry.origin))
        units = dict.fromkeys(entry.unit for entry in asked)
        groups = [[entry for entry in asked if entry.unit == unit] for unit in units]
        # A study's own section already has its model beside its baseline.
        if groups := [own for own in groups if len(own) > 1 and own[0].origin == "paper"]:
            yield Heading(title)
            yield from (_tabulate(own, resamples) for own in groups)


def _tabulate(entries: Sequence[Entry], resamples: int) -> Block:
    shared = entries[0].answers.select(*_SAMPLE, "subject", "truth").sort(_SAMPLE)
    for entry in entries[1:]:
        shared = shared.join(entry.answers, [*_SAMPLE, "truth"], "semi", maintain_order="left")
    if shared["truth"].n_unique() < 2:
        return Paragraph(f"The methods have no {entries[0].unit} of both classes in common.")
    answers = [
        shared.join(
            entry.answers.select(*_SAMPLE, "probability", "fold"),
            _SAMPLE,
            validate="1:1",
            maintain_order="left",
        )
        for entry in entries
    ]
    baseline = answers[-1]["probability"] if entries[-1].origin == "baseline" else None
    rows = []
    for entry, own in zip(entries, answers, strict=True):
        scores = score_samples(own, METRICS, resamples)
        cells = [_show(score.metric, score.estimate._asdict()) for score in scores]
        gain = Cell("\N{EN DASH}", "")
        if baseline is not None and entry is not entries[-1]:
            ((_, _, auc),) = score_gains("auc", own.with_columns(baseline=baseline), resamples)
            gain = format_gain(auc.value, () if auc.note else (auc.low, auc.high), 3, 2)
        folds = _compare_folds(own["fold"], answers[0]["fold"])
        rows.append([entry.origin, entry.method, entry.learned_from, folds, *cells, gain])
    people = shared["subject"].n_unique()
    whose = "" if entries[0].unit == "people" else f" of {people:,} people"
    caption = (
        f"The {shared.height:,} {entries[0].unit}{whose} in {name_datasets(shared)} that every "
        "method answered, with the cut at 0.5."
    )
    header = ["Origin", "Method", "Learned from", "Folds", *METRICS.values(), "AUC over baseline"]
    return Table(caption, header, rows, numbers_from=4)


def _compare_folds(own: pl.Series, first: pl.Series) -> str:
    """Folds are the same if they group the samples alike, whatever their names."""
    if own.has_nulls():
        return "not refitted"
    pairs = pl.DataFrame({"own": own, "first": first}).n_unique()
    is_same = pairs == own.n_unique() == first.n_unique()
    return f"{own.n_unique()}, {'shared' if is_same else 'its own'}"


def _show(metric: str, estimate: dict[str, float]) -> Cell:
    row = pl.DataFrame([estimate]).fill_nan(None).row(0, named=True)
    return format_score(row | {"metric": metric})
