"""The report's section on `forecast`."""

from collections.abc import Iterator

import polars as pl

from pafline.html.blocks import Block, Heading, Notice, Paragraph, Table
from pafline.studies.base import RECORD, name_datasets
from pafline.studies.forecast.figures import draw_example, draw_pairs, draw_wearer
from pafline.studies.forecast.scores import AHEAD
from pafline.studies.forecast.study import STUDY, TRUE_RATE
from pafline.studies.forecast.terms import ALARM_PERCENTS, GUARD_S, IS_END
from pafline.studies.shared.report.results import Findings
from pafline.studies.shared.risk.report import describe_validation, show, tabulate

TITLE = "Forecasting an episode"
PAIRS = {
    "pair_accuracy": "Pairs in the right order (%)",
    "learning_pair_accuracy": "The same, learning set only (%)",
    "unguarded_pair_accuracy": f"Pairs, with the last {GUARD_S} s (%)",
    "from_5min_pair_accuracy": "Pairs, from 5 minutes (%)",
    "record_auc": "AUC across people",
    "from_5min_record_auc": "AUC, from 5 minutes",
}
WINDOWS = {
    "onset_auc": "Ending at the onset",
    "unguarded_onset_auc": f"The same, with the last {GUARD_S} s",
    "from_5min_onset_auc": "The same, from 5 minutes",
    **{f"ahead_{m}min_auc": f"Ending {m} minutes before it" for m in AHEAD if m},
}
WEARER = {
    **{f"wearer_{m}min_auc": f"AUC {m} minutes ahead, across people" for m in AHEAD},
    **{f"wearer_{m}min_within_auc": f"AUC {m} minutes ahead, within a person" for m in AHEAD},
    "minute_auc": "AUC of every sinus minute, across people",
    "minute_within_auc": "AUC of every sinus minute, within a person",
    "checked_minute_auc": "AUC of the minutes that a reference or a reviewer covers",
    "minute_brier": "Brier score",
    "minute_mean_risk": "Mean risk (%)",
    "minute_rate": "Observed rate (%)",
}
ALARMS = {
    "warned": "Episodes warned of (%)",
    "first_warned": "Of those after 30 minutes without AF (%)",
    "warning_min": "Mean warning (minutes)",
    "false_per_day": "False alarms a day",
    "time_high": "Time at or above (%)",
}


def describe(findings: Findings) -> Iterator[Block]:
    run = findings.run("subject")
    yield from findings.introduce("Will an episode start within 30 minutes?", None, "records")
    yield Notice(STUDY.verdict(findings.scores))
    if (rate := run.facts["parameters"]["calibrated_to"]) != TRUE_RATE:
        yield Notice(
            "Too few whole records with episodes show how often one starts. So this "
            f"model's probability holds for {rate}, and is no risk for a wearer."
        )
    labelled, holters = findings.tested.filter(IS_END), findings.tested.filter(~IS_END)
    for rows in labelled.sort("dataset").partition_by("dataset"):
        name = findings.name_source(rows)
        caption = f"Which of a person's records precedes the episode, on {name}."
        yield from tabulate(findings.scores.filter(dataset=rows["dataset"][0]), PAIRS, caption)
        yield draw_pairs(rows, name)
    if holters.height:
        yield from _describe_holters(findings, holters)
    yield Heading("The risk over time, and what drove it")
    for rows in run.table("examples").partition_by(RECORD):
        yield draw_example(rows, findings.name_source(rows))
    yield Heading("Methods")
    yield Paragraph(
        "Each minute's risk uses nothing after that minute. Penalized logistic regressions weigh "
        "the early beats and the heart rate of the last 30 minutes, 5 minutes and 60 beats. A "
        "second stage calibrates them and adds the time since the detector last saw AF, which the "
        f"baseline does not know. A stretch that ends at an onset stops {GUARD_S} s short of it, "
        "because an annotated onset can be a few beats late."
    )
    if run.facts["parameters"]["thinned"]:
        yield Paragraph(
            "The cohort is large, so the models and the scores take an evenly spaced sample of "
            "every record's minutes, and the alarms are counted in a random sample of the records."
        )
    yield from describe_validation(findings)


def _describe_holters(findings: Findings, rows: pl.DataFrame) -> Iterator[Block]:
    name, scores = findings.name_source(rows), findings.scores.filter(dataset=name_datasets(rows))
    yield Heading("Whole Holter records")
    caption = (
        f"AUC on {name}: 30 minutes of sinus rhythm before an episode of 30 s or more, against "
        "30 minutes that are 45 minutes from any AF, in people who have AF."
    )
    yield from tabulate(scores, WINDOWS, caption)
    if rows["dataset"].n_unique() > 1:
        own = findings.scores.filter(pl.col("dataset") != name_datasets(rows), metric="onset_auc")
        titles = {f"{d}_auc": d for d in own["dataset"].unique().sort()}
        apart = own.with_columns(metric=pl.col("dataset") + "_auc")
        yield from tabulate(apart, titles, "AUC ending at the onset, within each database.")
    caption = (
        "The risk as a wearer meets it, knowing the whole record so far. The AUCs ahead compare "
        "moments after 30 minutes without AF. Every sinus minute includes those between episodes "
        "that come in clusters, which are much easier."
    )
    yield from tabulate(scores, WEARER, caption)
    found = {row["metric"]: row for row in scores.filter(variant="rr").iter_rows(named=True)}
    alarms = [
        [f"{percent}%", *(show(found.get(f"alarm_{percent}_{metric}")) for metric in ALARMS)]
        for percent in ALARM_PERCENTS
    ]
    caption = (
        "Alarms from beat times alone. One stands for 30 minutes, and is false if no episode "
        "starts in them. A day is 24 hours of sinus rhythm."
    )
    yield Table(caption, ["Risk", *ALARMS.values()], alarms, numbers_from=1)
    yield draw_wearer(rows, scores, name)
