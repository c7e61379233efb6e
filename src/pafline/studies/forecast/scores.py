"""The scores of `forecast`: pairs of records, windows before onsets, and the wearer's view."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pafline.evaluation.intervals import Estimate, estimate_classification, estimate_mean
from pafline.risk.alarms import raise_alarms
from pafline.studies.base import RECORD, Score, name_datasets
from pafline.studies.forecast.cohort import count_onsets
from pafline.studies.forecast.terms import (
    ALARM_PERCENTS,
    GUARD_S,
    HORIZON_S,
    IS_END,
    IS_MINUTE,
    IS_ONSET,
    NEXT_ONSET_S,
    WHOLE,
    WINDOW_S,
)
from pafline.studies.shared.risk.rivals import score_gains
from pafline.studies.shared.risk.study import TRANSFER, count_once

Named = Iterator[tuple[str, Estimate]]
AHEAD = {0: GUARD_S, 5: 300, 15: 900, 30: 1800}  # minutes, and the lead that stands for them
# The ways to score a window that ends at an onset: a metric's prefix, its memory and its lead.
AT_ONSET = (("", 30, GUARD_S), ("unguarded_", 30, 0), ("from_5min_", 5, GUARD_S))
_IS_POSITIVE = pl.col("truth") == 1


def score_forecast(predictions: pl.DataFrame, variant: str, resamples: int) -> Iterator[Score]:
    def name(rows: pl.DataFrame, estimates: Named) -> Iterator[Score]:
        dataset = name_datasets(rows)
        return (Score(dataset, metric, count_once(own, rows)) for metric, own in estimates)

    def compare(metric: str, rows: pl.DataFrame) -> Iterator[Score]:
        for gained, shared, gain in score_gains(metric, rows, resamples):
            yield from name(shared, iter([(gained, gain)]))

    is_drawn = ~IS_MINUTE | pl.col("is_even")
    every = predictions.filter(~IS_END).sort("repeat", *RECORD, "time_s", maintain_order=True)
    holters = every.filter(is_drawn)
    # Each database then has a model with a base rate of its own, and their risks do not mix.
    apart = variant == TRANSFER
    if holters.height and not apart:
        yield from name(holters, _score_onsets(holters, resamples))
        yield from name(holters, _score_minutes(holters, resamples))
        followed = every.filter("is_scored", "is_followed", memory_min=WHOLE)
        yield from name(holters, _score_alarms(followed, resamples))
        minutes = holters.filter("is_scored", memory_min=WHOLE)
        yield from compare("minute_auc", minutes)
        yield from compare("minute_brier", minutes)
        yield from compare("onset_auc", _contrast(holters, "is_far", 30, GUARD_S))
        if not minutes["is_checked"].all():
            checked = minutes.filter("is_checked")
            yield from name(holters, _auc("checked_minute_auc", checked, resamples))
        if variant == "rr":
            onsets = count_onsets(every).with_columns(unchecked=~pl.col("is_checked"))
            for metric, share in _mean("model_labelled", onsets, "unchecked", resamples):
                yield Score(name_datasets(holters), metric, share)
    if apart or holters["dataset"].n_unique() > 1:
        for rows in holters.partition_by("dataset"):
            windows = _contrast(rows, "is_far", 30, GUARD_S)
            yield from name(rows, _auc("onset_auc", windows, resamples))
    labelled = predictions.filter(IS_END).sort("dataset", maintain_order=True)
    for rows in labelled.partition_by("dataset"):
        yield from name(rows, _score_records(rows, resamples))
        yield from compare("record_auc", rows.filter(memory_min=30, lead_s=GUARD_S))


def _score_records(rows: pl.DataFrame, resamples: int) -> Named:
    for prefix, memory_min, lead_s in AT_ONSET:
        own = rows.filter(memory_min=memory_min, lead_s=lead_s)
        yield from _auc(f"{prefix}record_auc", own, resamples)
        wins = _count_wins(own)
        yield from _mean(f"{prefix}pair_accuracy", wins, "win", resamples)
        if (own["subset"] == "test").any():
            learning = wins.filter(subset="learning")
            yield from _mean(f"{prefix}learning_pair_accuracy", learning, "win", resamples)


def _score_onsets(rows: pl.DataFrame, resamples: int) -> Named:
    for prefix, memory_min, lead_s in AT_ONSET:
        windows = _contrast(rows, "is_far", memory_min, lead_s)
        yield from _auc(f"{prefix}onset_auc", windows, resamples)
    for minutes, lead_s in AHEAD.items():
        if minutes:
            windows = _contrast(rows, "is_far", 30, lead_s)
            yield from _auc(f"ahead_{minutes}min_auc", windows, resamples)
        # With the whole past in view, negatives further from AF than the positives would be easy.
        moments = _contrast(rows, "is_calm", WHOLE, lead_s)
        yield from _auc(f"wearer_{minutes}min_auc", moments, resamples)
        yield from _within(f"wearer_{minutes}min_within_auc", moments, resamples)


def _score_minutes(rows: pl.DataFrame, resamples: int) -> Named:
    for prefix, memory_min in (("", WHOLE), ("from_30min_", 30), ("from_5min_", 5)):
        own = rows.filter("is_scored", memory_min=memory_min)
        yield from _auc(f"{prefix}minute_auc", own, resamples)
        yield from _within(f"{prefix}minute_within_auc", own, resamples)
        own = own.with_columns(error=(pl.col("probability") - pl.col("truth")) ** 2)
        for metric, column in (("brier", "error"), ("mean_risk", "probability"), ("rate", "truth")):
            yield from _mean(f"{prefix}minute_{metric}", own, column, resamples)


def _score_alarms(rows: pl.DataFrame, resamples: int) -> Named:
    if rows.is_empty():
        return
    records = [
        [own[name].to_numpy() for name in ("time_s", "probability", "to_onset_s")]
        for own in rows.partition_by("repeat", *RECORD)
    ]
    onset_s = NEXT_ONSET_S.alias("onset_s")
    for percent in ALARM_PERCENTS:
        raised = [
            raise_alarms(t, risk >= percent / 100, wait, HORIZON_S) for t, risk, wait in records
        ]
        minutes = rows.with_columns(raised=np.concatenate(raised)).with_columns(
            false=(pl.col("raised") & ~_IS_POSITIVE) * 1440,
            high=pl.col("probability") >= percent / 100,
        )
        episodes = (
            minutes.filter(_IS_POSITIVE)
            .group_by("repeat", *RECORD, "subject", onset_s, maintain_order=True)
            .agg(
                warned=pl.col("raised").any(),
                warning_min=pl.col("to_onset_s").filter("raised").max() / 60,
                is_first=(pl.col("since_af_s") + pl.col("to_onset_s")).last() >= WINDOW_S,
            )
        )
        prefix = f"alarm_{percent}_"
        yield from _mean(f"{prefix}warned", episodes, "warned", resamples)
        yield from _mean(f"{prefix}first_warned", episodes.filter("is_first"), "warned", resamples)
        yield from _mean(
            f"{prefix}warning_min", episodes.filter("warned"), "warning_min", resamples
        )
        yield from _mean(f"{prefix}false_per_day", minutes, "false", resamples)
        yield from _mean(f"{prefix}time_high", minutes, "high", resamples)


def _contrast(rows: pl.DataFrame, negatives: str, memory_min: int, lead_s: int) -> pl.DataFrame:
    is_near = IS_ONSET & pl.col("is_clean") & (pl.col("lead_s") == lead_s)
    return rows.filter(is_near | (IS_MINUTE & pl.col(negatives)), memory_min=memory_min)


def _count_wins(rows: pl.DataFrame) -> pl.DataFrame:
    """Each positive row, with the share of its own person's negative rows that it outranks."""
    rivals = rows.filter(~_IS_POSITIVE).select("repeat", "subject", rival="probability")
    win = ((pl.col("probability") - pl.col("rival")).sign() + 1).mean() / 2
    pairs = rows.filter(_IS_POSITIVE).join(rivals, on=["repeat", "subject"], maintain_order="left")
    return pairs.group_by("repeat", *RECORD, "subject", "subset", maintain_order=True).agg(win=win)


def _within(metric: str, rows: pl.DataFrame, resamples: int) -> Named:
    """The mean of each person's own AUC, by the rank sum."""
    positives, negatives = _IS_POSITIVE.sum().cast(pl.Float64), (~_IS_POSITIVE).sum()
    ranks = pl.col("probability").rank().filter(_IS_POSITIVE).sum()
    auc = (ranks - positives * (positives + 1) / 2) / (positives * negatives)
    people = rows.group_by("repeat", "subject", maintain_order=True).agg(auc=auc)
    return _mean(metric, people.filter(pl.col("auc").is_finite()), "auc", resamples)


def _auc(metric: str, rows: pl.DataFrame, resamples: int) -> Named:
    if rows["truth"].n_unique() == 2:
        truth, risk = rows["truth"].to_numpy(), rows["probability"].to_numpy()
        subject = rows["subject"].rank("dense").to_numpy()
        yield metric, estimate_classification(truth, risk, subject, resamples)["auc"]


def _mean(metric: str, rows: pl.DataFrame, column: str, resamples: int) -> Named:
    if rows.height:
        values, subject = rows[column].cast(pl.Float64), rows["subject"].rank("dense")
        yield metric, estimate_mean(values.to_numpy(), subject.to_numpy(), resamples)
