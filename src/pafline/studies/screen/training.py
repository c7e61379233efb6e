"""How `screen` learns from one set of training people."""

import numpy as np
import polars as pl

from pafline.arrays import FloatArray
from pafline.risk.choosing import Candidate, choose_ensemble, share_by_person
from pafline.risk.features import ECTOPY, P_WAVE, RHYTHM, TYPED
from pafline.risk.fitting import add_models, fit_logistic, level_off
from pafline.risk.model import Model
from pafline.risk.sinus import FEATURES
from pafline.studies.shared.risk.nesting import number_people, read_features

BASELINE = ("early", "spread")
PENALTIES = (0.03, 0.1, 0.3)
# Holters of patients against healthy volunteers differ in age and recorder too, so they count less.
POOLED_WEIGHT = 0.4
LENGTH_WEIGHTS = {30: 0.75, 5: 0.25}
CALIBRATION_PULL = 0.05


def list_candidates(variant: str) -> list[Candidate]:
    if variant == "baseline":
        return [Candidate("baseline", (*BASELINE, "shortness"), "all", 0.03)]
    # The baseline competes too, so that more features have to earn their place.
    sets = {
        "baseline": BASELINE,
        "atrial": ECTOPY[1:],
        "beat types": TYPED,
        "ectopy": (*RHYTHM[:7], *TYPED),
        "rhythm": (*RHYTHM, *TYPED),
    }
    if variant == "waveform":
        sets |= {f"{name} and P waves": (*own, *P_WAVE) for name, own in sets.items()}
    return [
        Candidate(f"{name}, penalty {penalty:g}", (*own, "shortness"), "all", penalty)
        for name, own in sets.items()
        for penalty in PENALTIES
    ]


def learn_screen(rows: pl.DataFrame, variant: str) -> tuple[Model, list[str]]:
    features, truth = read_features(rows, FEATURES), rows["truth"].to_numpy()
    weights, fold = _weigh_windows(rows), rows["inner_fold"].to_numpy()
    choice = choose_ensemble(list_candidates(variant), features, truth, {"all": weights}, fold)
    # The penalty draws probabilities toward 0.5. People whom a model has not seen show by how much.
    log_odds = choice.predict_held_out(features, fold)
    intercept, slope = fit_logistic([log_odds], truth, weights, np.array([CALIBRATION_PULL]), 1.0)
    model = add_models([choice.model], [slope := max(slope, 0.0)], intercept)
    return level_off(model, intercept + slope * log_odds, truth, weights), choice.names


def _weigh_windows(rows: pl.DataFrame) -> FloatArray:
    """Half for each class, which is a prevalence of 50%. In a source, all people count alike."""
    person, weights = number_people(rows), np.zeros(rows.height)
    source, truth, length, pooled = (
        rows[name].to_numpy() for name in ("source", "truth", "length_min", "pooled")
    )
    for name in rows["source"].unique().sort():
        for side in (0, 1):
            for minutes, weight in LENGTH_WEIGHTS.items():
                own = (source == name) & (truth == side) & (length == minutes)
                weights += weight * share_by_person(own, person)
    weights *= np.where(pooled, POOLED_WEIGHT, 1.0)
    return weights / np.bincount(truth, weights)[truth]
