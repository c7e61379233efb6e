"""A seeded hyperparameter search that resumes where it was killed.

It is the tree-structured Parzen estimator (TPE; Bergstra et al., NeurIPS 2011), in Optuna's
proportions. Optuna's own sampler takes longer to propose a trial than we take to fit it, and slows
down as the trials add up. Here a proposal looks at a bounded number of earlier trials.
"""

import json
import math
import time
from bisect import insort
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from scipy.spatial.distance import cdist

from pafline.arrays import FloatArray
from pafline.io.storage.atomic import write_json

Trial = dict[str, Any]  # "choice", "loss", and whatever else the objective reports

_MOST_RANDOM, _MOST_GOOD, _MOST_OTHERS, _CANDIDATES = 20, 25, 100, 24
_SAVE_EVERY_S = 5.0


def search(
    space: Mapping[str, BaseDistribution],
    objective: Callable[[dict[str, Any]], dict[str, Any]],
    trials: int,
    seed: int,
    checkpoint: Path,
) -> list[Trial]:
    """Try `trials` choices from `space`. `objective` returns a mapping with a finite "loss".

    Categories are taken to be in order, as sizes are.
    """
    done = read_trials(checkpoint)
    axes = {name: _Axis(distribution) for name, distribution in space.items()}
    narrowest = np.array([axis.narrowest for axis in axes.values()])
    points = np.empty((max(trials, len(done)), len(axes)))
    ranking: list[tuple[float, int]] = []
    saved_at = time.monotonic()
    try:
        for number in range(trials):
            if number == len(done):
                # A generator of its own makes a trial depend on the earlier results alone.
                rng = np.random.default_rng([seed, number])
                if number < min(_MOST_RANDOM, max(2, trials // 2)):
                    point: FloatArray = rng.random(len(axes))
                else:
                    good = [at for _, at in ranking[: min(_MOST_GOOD, math.ceil(number / 10))]]
                    others = list({*range(max(0, number - _MOST_OTHERS), number)} - {*good})
                    point = _propose(points[good], points[others], narrowest, rng)
                choice = {name: axes[name].pick(x) for name, x in zip(axes, point, strict=True)}
                done.append({"choice": choice, **objective(choice)})
            points[number] = [axes[name].place(done[number]["choice"][name]) for name in axes]
            insort(ranking, (done[number]["loss"], number))
            if time.monotonic() - saved_at > _SAVE_EVERY_S:
                write_json(checkpoint, done)
                saved_at = time.monotonic()
    finally:
        write_json(checkpoint, done)
    return done


def read_trials(checkpoint: Path) -> list[Trial]:
    return json.loads(checkpoint.read_bytes()) if checkpoint.exists() else []


class _Axis:
    """One hyperparameter, laid out on the interval from 0 to 1."""

    def __init__(self, distribution: Any) -> None:
        self._values: list[Any] = []
        self._to: Callable[[float], float] = float
        self._back: Callable[[float], float] = float
        if isinstance(distribution, CategoricalDistribution):
            self._values = list(distribution.choices)
        elif distribution.step:
            count = round((distribution.high - distribution.low) / distribution.step) + 1
            self._values = [distribution.low + n * distribution.step for n in range(count)]
        else:
            if distribution.log:
                self._to, self._back = math.log, math.exp
            self._low = self._to(distribution.low)
            self._span = self._to(distribution.high) - self._low
        # A kernel reaches the neighbouring values, so that the search never settles for good.
        self.narrowest = max(0.03, 0.4 / len(self._values) if self._values else 0)

    def pick(self, place: float) -> Any:
        if self._values:
            return self._values[min(int(place * len(self._values)), len(self._values) - 1)]
        return self._back(self._low + place * self._span)

    def place(self, value: Any) -> float:
        if self._values:
            return (self._values.index(value) + 0.5) / len(self._values)
        return (self._to(value) - self._low) / (self._span or 1)


def _propose(
    good: FloatArray, others: FloatArray, narrowest: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Of candidates drawn near the good trials, the likeliest to be good and not like the others.

    Each density is a Gaussian at each of its trials, and one uniform part.
    """
    width = np.maximum(0.2 * len(good) ** (-1 / (good.shape[1] + 4)), narrowest)
    drawn = rng.integers(len(good) + 1, size=_CANDIDATES)
    near = good[drawn % len(good)] + width * rng.standard_normal((_CANDIDATES, width.size))
    near = np.abs((near + 1) % 2 - 1)  # mirrored at both ends
    candidates = np.where((drawn < len(good))[:, None], near, rng.random(near.shape))
    peak = 1 / np.prod(width * math.sqrt(2 * math.pi))

    def density(trials: FloatArray) -> FloatArray:
        distances = cdist(candidates / width, trials / width, "sqeuclidean")
        return 1 + peak * np.exp(-distances / 2).sum(axis=1)

    return candidates[np.argmax(density(good) / density(others))]
