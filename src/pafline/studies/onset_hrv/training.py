"""Tuning and fitting classifiers of a feature table, on the rows that they are allowed to see."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from pafline.arrays import AnyArray, FloatArray
from pafline.evaluation.splits import Split
from pafline.models.backend import keras
from pafline.models.saving import linear_model
from pafline.models.scaling import Scaler, fit_scaler
from pafline.studies.onset_hrv.network import (
    Design,
    Fitting,
    Rows,
    build_feature_cnn,
    fit_feature_cnn,
)
from pafline.studies.onset_hrv.search import Trial, read_trials, search

SPACE = {
    "convolutions": IntDistribution(1, 2),
    "filters": CategoricalDistribution([4, 8, 16]),
    "kernel": IntDistribution(2, 7),
    "dropout": FloatDistribution(0.0, 0.5),
    "units": CategoricalDistribution([8, 16, 32]),
    "learning_rate": FloatDistribution(3e-4, 3e-2, log=True),
    "l2": FloatDistribution(1e-5, 1e-1, log=True),
}
# A trial is looked at after each stage. It ends if the stage did not improve it, or if at one of
# the rungs it is not in the best third of the trials that came this far (successive halving).
STAGE_EPOCHS, RUNGS = 20, (20, 60)
INVERSE_PENALTIES = (0.001, 0.01, 0.1, 1.0, 10.0)


@dataclass(frozen=True)
class Problem:
    features: FloatArray
    truth: AnyArray
    scaling: str
    split: Split
    tuning: Sequence[Split]  # within the training rows
    seed: int
    scale_on_all: bool = False  # the leak of the `paper` protocol
    counts_errors: bool = False  # in the search, where the loss then only breaks ties

    def scaler(self, split: Split) -> Scaler:
        seen = self.features if self.scale_on_all else self.features[split.train]
        return fit_scaler(seen, self.scaling)


@dataclass(frozen=True)
class Fitted:
    model: keras.Model
    probability: FloatArray  # for every row
    choice: dict[str, Any]
    curve: dict[str, AnyArray]


class _Judge:
    """Fits a trial on each tuning split, and finds its best epoch."""

    def __init__(self, problem: Problem, max_epochs: int, earlier: Sequence[Trial]) -> None:
        self._problem, self._max_epochs, self._count = problem, max_epochs, len(earlier)
        self._rows, self._truth = [], np.hstack([problem.truth[s.test] for s in problem.tuning])
        for split in problem.tuning:
            scaled, (train, test) = problem.scaler(split).apply(problem.features), split
            self._rows.append(Rows.pack(scaled[train], problem.truth[train], scaled[test]))
        self._at_rungs: dict[int, list[float]] = defaultdict(list)
        for trial in earlier:
            for rung, loss in zip(RUNGS, trial["at_rungs"], strict=False):
                insort(self._at_rungs[rung], loss)

    def __call__(self, choice: dict[str, Any]) -> Trial:
        seed, self._count = self._problem.seed + self._count, self._count + 1
        fittings = [Fitting(Design(**choice), rows, seed) for rows in self._rows]
        trial: Trial = {"loss": np.inf, "seed": seed, "at_rungs": []}
        for done in range(0, self._max_epochs, STAGE_EPOCHS):
            epochs = min(STAGE_EPOCHS, self._max_epochs - done)
            losses = self._measure(np.hstack([fitting.advance(epochs) for fitting in fittings]))
            if losses.min() >= trial["loss"]:
                break
            trial |= {"loss": float(losses.min()), "epochs": done + int(losses.argmin()) + 1}
            if done + epochs in RUNGS:
                others = self._at_rungs[done + epochs]
                insort(others, trial["loss"])
                trial["at_rungs"].append(trial["loss"])
                if bisect_left(others, trial["loss"]) >= len(others) / 3:
                    break
        return trial

    def _measure(self, logits: FloatArray) -> FloatArray:
        losses = _log_loss(logits, self._truth).mean(axis=1)
        if self._problem.counts_errors:
            losses = ((logits >= 0) != self._truth).sum(axis=1) + losses / (1 + losses)
        return np.where(np.isfinite(losses), losses, 1e9)


def fit_tuned_cnn(problem: Problem, trials: int, max_epochs: int, checkpoint: Path) -> Fitted:
    """Choose the design and the number of epochs with the least loss over `problem.tuning`."""
    judge = _Judge(problem, max_epochs, read_trials(checkpoint))
    best = min(search(SPACE, judge, trials, problem.seed, checkpoint), key=lambda t: t["loss"])
    design, rows = Design(**best["choice"]), problem.split.train
    scaler = problem.scaler(problem.split)
    scaled = scaler.apply(problem.features)
    weights, logits = fit_feature_cnn(
        design, scaled[rows], problem.truth[rows], scaled, best["epochs"], best["seed"]
    )
    return Fitted(
        build_feature_cnn(design, weights, scaler),
        expit(logits[-1].astype(np.float64)),
        asdict(design) | {"epochs": best["epochs"], "tuning_loss": best["loss"]},
        _measure_curve(problem, logits),
    )


def fit_tuned_logistic(problem: Problem) -> Fitted:
    """Ridge logistic regression, with the penalty that has the least loss over `problem.tuning`."""

    def fit(c: float, split: Split) -> tuple[Any, FloatArray]:
        scaled = problem.scaler(split).apply(problem.features)
        model = LogisticRegression(C=c, max_iter=2000)
        model.fit(scaled[split.train], problem.truth[split.train])
        return model, model.decision_function(scaled)

    def tuning_loss(c: float) -> float:
        usable = (s for s in problem.tuning if np.ptp(problem.truth[s.train]) > 0)
        return sum(_log_loss(fit(c, s)[1], problem.truth)[s.test].sum() for s in usable)

    c = min(INVERSE_PENALTIES, key=tuning_loss)
    fitted, logits = fit(c, problem.split)
    model = linear_model(problem.scaler(problem.split), fitted.coef_, fitted.intercept_)
    curve = _measure_curve(problem, logits[None])
    return Fitted(model, expit(logits), {"inverse_penalty": c}, curve)


def _measure_curve(problem: Problem, logits: FloatArray) -> dict[str, AnyArray]:
    """The learning curve, from the logits of all rows as (epoch, row)."""
    losses, (train, test) = _log_loss(logits, problem.truth), problem.split
    return {
        "loss": losses[:, train].mean(axis=1),
        "accuracy": ((logits >= 0) == problem.truth)[:, train].mean(axis=1),
        "test_loss": losses[:, test].mean(axis=1) if test.size else np.full(len(losses), np.nan),
    }


def _log_loss(logits: FloatArray, truth: AnyArray) -> FloatArray:
    return np.logaddexp(0, np.where(truth, -logits, logits).astype(np.float64))
