"""Tuning and fitting classifiers of a feature table, on the rows that they are allowed to see."""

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
from pafline.studies.onset_hrv.network import Design, build_feature_cnn, fit_feature_cnn
from pafline.studies.onset_hrv.search import search

SPACE = {
    "convolutions": IntDistribution(1, 2),
    "filters": CategoricalDistribution([4, 8, 16, 32]),
    "kernel": IntDistribution(2, 7),
    "dropout": FloatDistribution(0.0, 0.5),
    "units": CategoricalDistribution([8, 16, 32, 64]),
    "learning_rate": FloatDistribution(3e-4, 3e-2, log=True),
    "l2": FloatDistribution(1e-5, 1e-1, log=True),
}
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

    def scaler(self, split: Split) -> Scaler:
        seen = self.features if self.scale_on_all else self.features[split.train]
        return fit_scaler(seen, self.scaling)


@dataclass(frozen=True)
class Fitted:
    model: keras.Model
    probability: FloatArray  # for every row
    choice: dict[str, Any]
    curve: dict[str, AnyArray]


def fit_tuned_cnn(problem: Problem, trials: int, max_epochs: int, checkpoint: Path) -> Fitted:
    """Choose the design and the number of epochs with the least loss over `problem.tuning`."""

    def fit(design: Design, split: Split, watched: AnyArray, epochs: int) -> Any:
        scaled = problem.scaler(split).apply(problem.features)
        rows, seed = split.train, problem.seed
        return fit_feature_cnn(
            design, scaled[rows], problem.truth[rows], scaled[watched], epochs, seed
        )

    def objective(choice: dict[str, Any]) -> dict[str, Any]:
        losses = [
            _log_loss(fit(Design(**choice), s, s.test, max_epochs).logits, problem.truth[s.test])
            for s in problem.tuning
        ]
        by_epoch = np.nan_to_num(np.hstack(losses).mean(axis=1), nan=1e9, posinf=1e9)
        return {"loss": float(by_epoch.min()), "epochs": int(by_epoch.argmin()) + 1}

    best = min(search(SPACE, objective, trials, problem.seed, checkpoint), key=lambda t: t["loss"])
    design = Design(**best["choice"])
    weights, logits = fit(design, problem.split, np.arange(problem.truth.size), best["epochs"])
    return Fitted(
        build_feature_cnn(design, weights, problem.scaler(problem.split)),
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
        "test_loss": losses[:, test].mean(axis=1),
    }


def _log_loss(logits: FloatArray, truth: AnyArray) -> FloatArray:
    return np.logaddexp(0, np.where(truth, -logits, logits).astype(np.float64))
