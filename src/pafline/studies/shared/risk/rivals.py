"""Is a model better than the baseline and the shipped one? The differences, and the verdict."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from pafline.arrays import AnyArray, FloatArray
from pafline.evaluation.intervals import Estimate, estimate_mean
from pafline.evaluation.metrics import count_wins

# A model's predictions have a column for each, with that rival's probability for the same row.
RIVALS = {"baseline": "the baseline", "shipped": "the shipped model"}
VIEWS = {"rr": "From beat times", "waveform": "With the waveform"}
# Resampling fewer people of a class than this gives intervals that are much too narrow.
FEWEST_TO_TELL = 8


def score_gains(
    metric: str,
    rows: pl.DataFrame,
    resamples: int,
    reduce: Callable[[pl.DataFrame], pl.DataFrame] = lambda rows: rows,
) -> Iterator[tuple[str, pl.DataFrame, Estimate]]:
    """By how much an AUC or a Brier score is better than each rival's, with the rows compared.

    Both are measured on the same resamples of people. `reduce` makes the samples from the rows.
    """
    for rival in RIVALS:
        shared = rows.drop_nulls(rival) if rival in rows.columns else rows.clear()
        if shared["truth"].n_unique() < 2:
            continue
        own, other = reduce(shared), reduce(shared.with_columns(probability=rival))
        truth, person = own["truth"].to_numpy(), own["subject"].rank("dense").to_numpy() - 1
        ours, theirs = (part["probability"].cast(pl.Float64).to_numpy() for part in (own, other))
        if metric.endswith("brier"):
            gain = estimate_mean((theirs - truth) ** 2 - (ours - truth) ** 2, person, resamples)
        else:
            wins = count_wins(truth, ours, person) - count_wins(truth, theirs, person)
            gain = _resample_wins(wins, truth, person, resamples)
        if (fewest := min(np.unique(person[truth == t]).size for t in (0, 1))) < FEWEST_TO_TELL:
            note = f"no interval: {fewest} people in a class, and it takes {FEWEST_TO_TELL}"
            gain = gain._replace(low=np.nan, high=np.nan, note=note)
        yield f"{metric}_over_{rival}", shared, gain


def _resample_wins(wins: FloatArray, truth: AnyArray, person: AnyArray, resamples: int) -> Estimate:
    positives, negatives = (np.bincount(person, truth == side) for side in (1, 0))
    people = len(wins)
    draws = np.random.default_rng(0).multinomial(people, np.full(people, 1 / people), resamples)
    draws = np.vstack([np.ones(people), draws])
    pairs = (draws @ positives) * (draws @ negatives)
    gains = np.sum((draws @ wins) * draws, axis=1)[pairs > 0] / pairs[pairs > 0]
    low, high = np.percentile(gains, [2.5, 97.5])
    return Estimate(float(gains[0]), float(low), float(high), truth.size)


def state_verdict(scores: pl.DataFrame, measures: Mapping[str, str]) -> str:
    """`measures` has the words for each metric that was passed to `score_gains`."""
    sentences = []
    for rival, name in RIVALS.items():
        metrics = {f"{metric}_over_{rival}": words for metric, words in measures.items()}
        gains = scores.filter(pl.col("metric").is_in(list(metrics))).drop_nulls("value")
        if gains.is_empty():
            if rival == "shipped":
                sentences.append("The shipped model has learned from these data, so is no rival.")
            continue
        sentences.append(f"This model is {_sum_up(gains.drop_nulls('low'))} {name}.")
        for view, words in VIEWS.items():
            rows = gains.filter(variant=view).iter_rows(named=True)
            several = gains["dataset"].n_unique() > 1
            if parts := [_describe(row, metrics[row["metric"]], several) for row in rows]:
                sentences.append(f"{words}, it gains {'; '.join(parts)}.")
    return " ".join(sentences)


def _sum_up(gains: pl.DataFrame) -> str:
    """Better or worse means that the 95% interval of the difference excludes 0."""
    if gains.is_empty():
        return "tested on too few people to be called better than"
    better, worse = gains["low"] > 0, gains["high"] < 0
    if better.all():
        return "better than"
    if better.any():
        rest = "worse" if worse.any() else "no better"
        return f"by some measures better, and by others {rest} than"
    return "no better, and by some measures worse than" if worse.any() else "no better than"


def _describe(row: Mapping[str, Any], words: str, name_dataset: bool) -> str:
    interval = row["note"] if row["low"] is None else f"{row['low']:+z.3f} to {row['high']:+z.3f}"
    place = f" on {row['dataset']}" if name_dataset else ""
    return f"{row['value']:+z.3f} ({interval}) in {words}{place}"
