"""How `forecast` learns from one set of training people.

A first stage learns what the rhythm before an onset looks like. A second turns that score, with
the time since AF, into the true rate of episodes. Both are linear, and add up to one model.
"""

import numpy as np
import polars as pl

from pafline.arrays import BoolArray, FloatArray
from pafline.risk.choosing import Candidate, Choice, choose_ensemble, share_by_person
from pafline.risk.features import ECTOPY, P_WAVE, RHYTHM, TYPED
from pafline.risk.fitting import add_models, fit_logistic, frame_terms, level_off, scale_terms
from pafline.risk.model import Model
from pafline.risk.moments import CONTEXT, FEATURES, WINDOWS
from pafline.studies.forecast.terms import (
    GUARD_S,
    IS_CALM,
    IS_END,
    IS_ONSET,
    IS_READ,
    IS_SCORED,
    THINNED_S,
    WHOLE,
)
from pafline.studies.shared.risk.nesting import number_people, read_features
from pafline.studies.shared.risk.study import FEWEST_SUBJECTS

PENALTIES = (0.3, 1.5)
MEMORY_WEIGHTS = {WHOLE: 0.5, 30: 0.25, 5: 0.25}
CONTEXT_PENALTY, SCORE_PULL = 0.005, 0.005
_IS_NEAR = IS_READ & pl.col("lead_s").is_in([GUARD_S, 300])
_IS_POSITIVE = pl.col("truth") == 1
# Each contrast is its positive rows and its negative ones.
_LABELLED = (IS_END & _IS_NEAR & _IS_POSITIVE, IS_END & _IS_NEAR & ~_IS_POSITIVE)
LESSONS = {
    "onsets": (_LABELLED, (IS_ONSET & _IS_NEAR, IS_CALM)),
    "minutes": (_LABELLED, (IS_SCORED & _IS_POSITIVE, IS_SCORED & ~_IS_POSITIVE)),
}


def list_candidates(variant: str) -> list[Candidate]:
    def in_each_window(*names: str) -> list[str]:
        return [f"{name}@{window}" for name in names for window in WINDOWS]

    if variant == "baseline":
        return [Candidate("baseline", in_each_window("early", "spread"), "onsets", 0.03)]
    sets = {
        "early beats": in_each_window(*ECTOPY),
        "beat types": in_each_window(*TYPED),
        "ectopy": in_each_window(*ECTOPY, "subtle", "pause", "spread", *TYPED),
        "rhythm": in_each_window(*RHYTHM, *TYPED),
    }
    if variant == "waveform":
        sets["early beats and P waves"] = [*sets["early beats"], *P_WAVE]
    return [
        Candidate(f"{name}, from {lesson}, penalty {penalty:g}", own, lesson, penalty)
        for name, own in sets.items()
        for lesson in LESSONS
        for penalty in PENALTIES
    ]


def has_true_rate(rows: pl.DataFrame) -> bool:
    """Whether enough people's whole records show how often episodes start."""
    return rows.filter(IS_SCORED & _IS_POSITIVE, "is_even")["subject"].n_unique() >= FEWEST_SUBJECTS


def learn_forecast(rows: pl.DataFrame, variant: str) -> tuple[Model, list[str]]:
    is_taught = pl.any_horizontal(side for pairs in LESSONS.values() for p in pairs for side in p)
    taught = rows.filter(is_taught, memory_min=30)
    lessons = {name: _weigh_lesson(taught, name) for name in LESSONS}
    choice = choose_ensemble(
        list_candidates(variant),
        read_features(taught, FEATURES),
        taught["truth"].to_numpy(),
        lessons,
        taught["inner_fold"].to_numpy(),
    )
    if not has_true_rate(rows):
        return _calibrate(choice, taught, lessons["onsets"], ()), choice.names
    minutes = rows.filter(IS_SCORED, "is_even", pl.col("time_s") % THINNED_S == 0)
    weights = minutes["memory_min"].replace_strict(MEMORY_WEIGHTS, return_dtype=pl.Float64)
    context = ("shortness",) if variant == "baseline" else CONTEXT
    return _calibrate(choice, minutes, weights.to_numpy(), context), choice.names


def _weigh_lesson(rows: pl.DataFrame, lesson: str) -> FloatArray:
    def mark(expression: pl.Expr) -> BoolArray:
        return rows.select(expression).to_series().to_numpy()

    person, weights = number_people(rows), np.zeros(rows.height)
    for positive, negative in LESSONS[lesson]:
        if mark(positive).any() and mark(negative).any():
            # A person with many onsets teaches more, but not in proportion.
            weights += share_by_person(mark(positive), person, evenness=0.5)
            weights += share_by_person(mark(negative), person)
    return weights


def _calibrate(
    choice: Choice, rows: pl.DataFrame, weights: FloatArray, context: tuple[str, ...]
) -> Model:
    if not weights.any():
        return choice.model
    features = read_features(rows, FEATURES)
    score = choice.predict_held_out(features, rows["inner_fold"].to_numpy())
    terms = frame_terms({name: features[name] for name in context}, weights)
    intercept, slope, *slopes = fit_logistic(
        [score, *(term.weight * term.deviate(features[name]) for name, term in terms.items())],
        rows["truth"].to_numpy(),
        weights,
        np.array([SCORE_PULL, *[CONTEXT_PENALTY] * len(terms)]),
        np.array([1.0, *[0.0] * len(terms)]),
    )
    rest = Model(intercept, scale_terms(terms, dict(zip(terms, slopes, strict=True))))
    model = add_models([choice.model, rest], [slope := max(slope, 0.0), 1.0])
    held_out = slope * score + rest.log_odds(features)
    return level_off(model, held_out, rows["truth"].to_numpy(), weights)
