"""The inner loop of the nested cross-validation: it sees training subjects only."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pafline.arrays import AnyArray, BoolArray, FloatArray, IntArray
from pafline.risk.features import Features
from pafline.risk.fitting import add_models, fit_model, frame_terms, measure_log_loss
from pafline.risk.model import Model


class Candidate(NamedTuple):
    name: str
    features: Sequence[str]
    lesson: str  # names the weights of the rows that it learns from
    penalty: float


class Choice(NamedTuple):
    model: Model
    # For each inner fold, the same ensemble trained without it, for calibration.
    held_out: Mapping[int, Model]
    names: list[str]

    def predict_held_out(self, features: Features, fold: IntArray) -> FloatArray:
        log_odds = np.zeros(fold.size)
        for number, model in self.held_out.items():
            log_odds[fold == number] = model.log_odds(take(features, fold == number))
        return log_odds


def choose_ensemble(
    candidates: Sequence[Candidate],
    features: Features,
    truth: AnyArray,
    lessons: Mapping[str, FloatArray],
    fold: IntArray,
) -> Choice:
    """Average the third of the candidates that lose least on the mean of all lessons.

    Among few people the single best is mostly luck, which an average evens out.
    """
    judge = np.mean(list(lessons.values()), axis=0)
    if not judge.any():
        return Choice(Model(0.0, {}), {}, [])
    terms = frame_terms(features, judge)

    def fit(candidate: Candidate, rows: BoolArray) -> Model:
        own = {name: terms[name] for name in candidate.features if name in terms}
        weights = lessons[candidate.lesson]
        rows = rows & (weights > 0)
        if np.unique(truth[rows]).size < 2:
            return Model(0.0, {})
        given = {name: features[name][rows] for name in own}
        return fit_model(given, own, truth[rows], weights[rows], candidate.penalty)

    numbers = np.unique(fold).tolist()
    trials = [{k: fit(candidate, fold != k) for k in numbers} for candidate in candidates]
    parts = {k: (take(features, fold == k), fold == k) for k in numbers}
    losses = []
    for trial in trials:
        log_odds = np.zeros(fold.size)
        for k, (own, rows) in parts.items():
            log_odds[rows] = trial[k].log_odds(own)
        losses.append(measure_log_loss(log_odds, truth, judge))
    best = np.argsort(losses, kind="stable")[: max(1, len(candidates) // 3)]
    shares = [1 / best.size] * best.size
    return Choice(
        add_models([fit(candidates[i], judge > 0) for i in best], shares),
        {k: add_models([trials[i][k] for i in best], shares) for k in numbers},
        [candidates[i].name for i in best],
    )


def take(features: Features, rows: BoolArray) -> Features:
    return {name: values[rows] for name, values in features.items()}


def share_by_person(rows: BoolArray, person: IntArray, evenness: float = 1.0) -> FloatArray:
    """Weights on `rows` that sum to 1: alike for each person at evenness 1, for each row at 0."""
    weights = rows / np.maximum(np.bincount(person, rows), 1)[person] ** evenness
    return weights / max(weights.sum(), 1e-12)
