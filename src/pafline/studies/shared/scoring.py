"""Rows of predictions to scores, in the way that every study shares."""

from collections.abc import Iterable, Iterator, Mapping

import polars as pl

from pafline.evaluation.intervals import estimate_classification
from pafline.studies.base import Score, name_datasets


def score_samples(
    predictions: pl.DataFrame,
    metrics: Iterable[str],
    resamples: int,
    published: Mapping[str, float] | None = None,
    prefix: str = "",
) -> Iterator[Score]:
    """Pool the rows, cut their probabilities at 0.5, and resample their subjects."""
    if predictions.is_empty():
        return
    columns = (predictions[name].to_numpy() for name in ("truth", "probability", "subject"))
    truth, probability, subject = columns
    estimates = estimate_classification(truth, probability, subject.astype(str), resamples)
    dataset = name_datasets(predictions)
    for metric in metrics:
        yield Score(dataset, prefix + metric, estimates[metric], (published or {}).get(metric))


def score_training(predictions: pl.DataFrame, resamples: int) -> Iterator[Score]:
    """Scores on rows that the model was trained on, which show whether it learned at all."""
    trained_on = predictions.filter(part="train")
    yield from score_samples(trained_on, ("accuracy", "auc"), resamples, prefix="training_")
