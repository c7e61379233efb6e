"""Penalized logistic regression, and the sums of models that ensembles and calibration need."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.risk.features import is_sign_of_disease
from pafline.risk.model import Model, Term, measure_kept, to_probability

# Keeps the intercept finite where one class is absent.
_INTERCEPT_PENALTY = 1e-6
_AS_GOOD = 0.002
_BENDS, _SLOPE_PULL = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 20.0), 0.02


def frame_terms(features: Mapping[str, FloatArray], weights: FloatArray) -> dict[str, Term]:
    """For each feature that varies, a term whose weight scales it to a standard deviation of 1."""
    terms = {}
    for name, values in features.items():
        known = np.isfinite(values) & (weights > 0)
        if not known.any():
            continue
        own, share = values[known].astype(np.float64), weights[known] / weights[known].sum()
        centre = float(share @ own)
        if (sd := float(np.sqrt(share @ (own - centre) ** 2))) > 1e-6:
            terms[name] = Term(1 / sd, centre, float(own.min()), float(own.max()))
    return terms


def fit_model(
    features: Mapping[str, FloatArray],
    terms: Mapping[str, Term],
    truth: AnyArray,
    weights: FloatArray,
    penalty: float,
) -> Model:
    """Fit the weights of `terms` (see `frame_terms`) to rows of `features`.

    A sign of disease whose weight comes out negative has found a quirk of the cohort or of its
    recorders, and is dropped.
    """
    columns = {name: term.weight * term.deviate(features[name]) for name, term in terms.items()}
    while True:
        penalties = np.full(len(columns), penalty)
        intercept, *fitted = fit_logistic(list(columns.values()), truth, weights, penalties)
        slopes = dict(zip(columns, fitted, strict=True))
        wrong = [name for name in columns if slopes[name] < 0 and is_sign_of_disease(name)]
        if not wrong:
            return Model(intercept, scale_terms(terms, slopes))
        columns = {name: column for name, column in columns.items() if name not in wrong}


def scale_terms(terms: Mapping[str, Term], slopes: Mapping[str, float]) -> dict[str, Term]:
    return {name: replace(terms[name], weight=terms[name].weight * s) for name, s in slopes.items()}


def fit_logistic(
    columns: Sequence[FloatArray],
    truth: AnyArray,
    weights: FloatArray,
    penalties: FloatArray,
    priors: FloatArray | float = 0.0,
) -> list[float]:
    """The intercept and slopes that minimize the mean log loss plus a pull toward `priors`.

    The pull is half of each penalty times the squared distance. scikit-learn has neither a penalty
    for each column nor a prior other than 0, and calibration needs both.
    """
    x, share = np.column_stack([np.ones(truth.size), *columns]), weights / weights.sum()
    pull = np.append(_INTERCEPT_PENALTY, penalties)
    prior = np.append(0.0, np.broadcast_to(priors, len(columns)))
    slopes = np.zeros(pull.size)
    for _ in range(50):
        p = to_probability(x @ slopes)
        gradient = x.T @ (share * (p - truth)) + pull * (slopes - prior)
        step = np.linalg.solve((x.T * (share * p * (1 - p))) @ x + np.diag(pull), gradient)
        slopes -= step / max(1.0, np.abs(step).max() / 2)
        if np.abs(step).max() < 1e-6:
            break
    return slopes.tolist()


def add_models(models: Sequence[Model], factors: Sequence[float], intercept: float = 0.0) -> Model:
    """The weighted sum of models. A feature that several have must have the same frame in all."""
    terms: dict[str, Term] = {}
    for model, factor in zip(models, factors, strict=True):
        intercept += factor * model.intercept
        for name, term in model.terms.items():
            so_far = terms[name].weight if name in terms else 0.0
            terms[name] = replace(term, weight=so_far + factor * term.weight)
    return Model(intercept, terms)


def level_off(model: Model, held_out: FloatArray, truth: AnyArray, weights: FloatArray) -> Model:
    """Give a model the `reach` and slope that best fit its log-odds for people it has not seen.

    A weighted sum grows without bound, and the rate of a disease does not.
    """
    added, trials = held_out - model.intercept, []
    for bend in _BENDS:
        column = added * measure_kept(added, bend)
        intercept, slope = fit_logistic([column], truth, weights, np.array([_SLOPE_PULL]), 1.0)
        trials.append(
            (measure_log_loss(intercept + slope * column, truth, weights), bend, intercept, slope)
        )
    # Few rows have a high risk, so the loss hardly tells. The earliest bend that fits wins.
    enough = min(trials)[0] * (1 + _AS_GOOD)
    _, bend, intercept, slope = next(trial for trial in trials if trial[0] <= enough)
    if slope < 1e-3:
        return model
    return Model(
        intercept, scale_terms(model.terms, dict.fromkeys(model.terms, slope)), slope * bend
    )


def measure_log_loss(log_odds: FloatArray, truth: AnyArray, weights: FloatArray) -> float:
    return float(np.average(np.logaddexp(0, log_odds) - truth * log_odds, weights=weights))
