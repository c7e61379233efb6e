"""The scores of `detect`, and what they say of a new model."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pafline.arrays import AnyArray
from pafline.evaluation.intervals import (
    Estimate,
    estimate_counts,
    estimate_mean,
    estimate_median,
    estimate_ratio,
)
from pafline.studies.base import Score, name_datasets

STRIPS = ("chapman", "cinc2017", "ludb")
BEAT_METRICS = ("f1", "recall", "precision", "specificity")
RIVALS = {"shipped": "the shipped detector", "baseline": "a threshold on irregularity"}
CONFIDENCE_BINS = (0, 0.5, 0.7, 0.9, 0.97, 1)
# Fewer people than this make the bootstrap's interval too narrow to call a model better.
FEWEST_TO_JUDGE = 8
ZHOU_2015 = {
    "afdb": {"recall": 0.974, "specificity": 0.984},
    "mitdb": {"recall": 0.978, "precision": 0.477},
    "nsrdb": {"specificity": 0.9968},
}


def score_variant(predictions: pl.DataFrame, variant: str, resamples: int) -> Iterator[Score]:
    prefix = "training_" if variant == "final" else ""
    for rows in predictions.sort("dataset", maintain_order=True).partition_by("dataset"):
        dataset = rows["dataset"][0]
        scores = (_score_strips if dataset in STRIPS else _score_beats)(rows, resamples)
        published = ZHOU_2015.get(dataset, {}) if variant in ("detector", "timing") else {}
        for metric, estimate in scores.items():
            yield Score(dataset, prefix + metric, estimate, published.get(metric))
    if variant == "detector":
        for metric, estimate in _score_together(predictions, resamples):
            yield Score(name_datasets(predictions), metric, estimate)


def give_verdict(scores: pl.DataFrame) -> str:
    sentences = []
    for name, rival in RIVALS.items():
        for row in scores.filter(metric=f"gain_over_{name}").iter_rows(named=True):
            value, low, high = (100 * (row[end] or 0) for end in ("value", "low", "high"))
            if row["low"] is None or row["n"] < FEWEST_TO_JUDGE:
                judgement = (
                    f"is not shown to be better than {rival}, as that takes {FEWEST_TO_JUDGE} "
                    "held-out people"
                )
            else:
                word = "better" if low > 0 else "worse" if high < 0 else "no better"
                judgement = f"is {word} than {rival}"
            sentences.append(
                f"The new detector {judgement}. On {row['n']:,} held-out people, the share of a "
                f"record's checked beats that it gets right differs by {value:+.2f} points "
                f"(95% interval {low:+.2f} to {high:+.2f})."
            )
            if name == "shipped" and not judgement.startswith("is better"):
                sentences.append("Keep the shipped one.")
    return " ".join(sentences)


def _people(rows: pl.DataFrame) -> AnyArray:
    return rows["subject"].to_numpy().astype(str)


def _ratio(rows: pl.DataFrame, top: pl.Expr, bottom: pl.Expr, resamples: int) -> Estimate:
    hits, chances = rows.select(hits=top, chances=bottom).cast(pl.Int64).to_numpy().T
    return estimate_ratio(hits, chances, _people(rows), resamples)


def _score_together(rows: pl.DataFrame, resamples: int) -> Iterator[tuple[str, Estimate]]:
    for metric in (f"gain_over_{name}" for name in RIVALS):
        if metric in rows.columns and (own := rows.drop_nulls(metric)).height:
            yield metric, estimate_mean(own[metric].to_numpy(), _people(own), resamples)
    if (episodes := list_confidences(rows)).height:
        said, real = (episodes[name].cast(pl.Float64).to_numpy() for name in episodes.columns[-2:])
        for metric, guess in (("confidence_brier", said), ("constant_brier", real.mean())):
            yield metric, estimate_mean((guess - real) ** 2, _people(episodes), resamples)
        yield "confidence_excess", estimate_mean(said - real, _people(episodes), resamples)


def list_confidences(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each detected episode whose truth is known."""
    lists, rows = ("confidence", "is_real"), rows.filter(pl.col("confidence").list.len() > 0)
    return rows.select("dataset", "subject", *lists).explode(*lists)


def _score_strips(rows: pl.DataFrame, resamples: int) -> dict[str, Estimate]:
    is_called, is_flutter = pl.col("readable_burden") > 0.5, pl.col("tachycardias") > 0
    is_fast, scored = pl.col("tachycardia_claims") > 0, rows.filter(~is_flutter)
    actual, called = scored.select(pl.col("truth") == 1, is_called).to_numpy().T
    cells = (actual & called, ~actual & called, actual & ~called, ~actual & ~called)
    estimates = estimate_counts(cells, _people(scored), resamples) if scored.height else {}
    scores = {f"strip_{metric}": estimates[metric] for metric in BEAT_METRICS if estimates}
    if scored.height < rows.height:
        noticed = is_flutter & (is_called | is_fast)
        scores["flutter_noticed"] = _ratio(rows, noticed, is_flutter, resamples)
        scores["false_tachycardia"] = _ratio(rows, ~is_flutter & is_fast, ~is_flutter, resamples)
    return scores


def _score_beats(rows: pl.DataFrame, resamples: int) -> dict[str, Estimate]:
    subject = _people(rows)
    cells = [rows[name].to_numpy() for name in ("tp", "fp", "fn", "tn")]
    estimates = estimate_counts(cells, subject, resamples)
    error = (rows["burden"] - rows["true_burden"]).abs().to_numpy()
    scores = {"burden_error": estimate_mean(error, subject, resamples)}
    if not rows["truth"].sum():
        people = rows.group_by("subject", maintain_order=True).agg(pl.col("unmatched").sum())
        alarmed = _ratio(people, pl.col("unmatched") > 0, pl.col("unmatched") >= 0, resamples)
        return {"specificity": estimates["specificity"], "people_alarmed": alarmed, **scores}

    ratios = {"episode_recall": ("found", "episodes"), "episode_precision": ("confirmed", "claims")}
    if rows["tachycardias"].sum():
        ratios["tachycardia_recall"] = ("tachycardias_found", "tachycardias")
        ratios["tachycardia_precision"] = ("tachycardia_claims_confirmed", "tachycardia_claims")
    for metric, (top, bottom) in ratios.items():
        scores[metric] = _ratio(rows, pl.col(top), pl.col(bottom), resamples)
    counts = [rows[name].to_numpy() for name in ("matched", "unmatched", "missed")]
    matches = estimate_counts([*counts, np.zeros(rows.height)], subject, resamples)
    onsets = rows["onset_errors_s"]
    late_s = np.abs(np.concatenate([np.array(each, float) for each in onsets.to_list()]))
    whose = np.repeat(subject, onsets.list.len().to_numpy())
    return {
        **{metric: estimates[metric] for metric in BEAT_METRICS},
        **{f"matched_{metric}": matches[metric] for metric in ("f1", "recall", "precision")},
        "onset_error_s": estimate_median(late_s, whose, resamples),
        **scores,
    }
