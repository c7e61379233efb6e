"""A trained model: a weighted sum of features, stored as plain JSON."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import PaflineError
from pafline.io.atomic import write_json
from pafline.risk.features import find_group

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parents[1] / "shipped"


@dataclass(frozen=True)
class Term:
    weight: float
    centre: float  # also stands in for a value that is missing
    # Values are held within those that training saw, so that no strange record is extrapolated to.
    low: float
    high: float

    def deviate(self, values: FloatArray) -> FloatArray:
        return np.nan_to_num(np.clip(values, self.low, self.high) - self.centre)


@dataclass(frozen=True)
class Model:
    intercept: float
    terms: Mapping[str, Term]

    def split_log_odds(self, features: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """What each group of features adds to the intercept."""
        shares: dict[str, FloatArray] = {}
        for name, term in self.terms.items():
            group = find_group(name)
            shares[group] = shares.get(group, 0.0) + term.weight * term.deviate(features[name])
        return shares

    def log_odds(self, features: Mapping[str, FloatArray]) -> FloatArray:
        return np.asarray(sum(self.split_log_odds(features).values(), self.intercept))


def to_probability(log_odds: FloatArray) -> FloatArray:
    return 1 / (1 + np.exp(-np.clip(log_odds, -30, 30)))


def write_models(path: Path, models: Mapping[str, Model], about: Mapping[str, Any]) -> None:
    """`models` has one for `rr`, and one for `waveform` if there were signals to learn from."""
    stored = {name: asdict(model) for name, model in models.items()}
    write_json(path, {"format_version": FORMAT_VERSION, **about, "models": stored})


def read_models(path: Path) -> dict[str, Model]:
    way_out = "Use a file from the models folder of a `screen` or `forecast` run, or reinstall."
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] != FORMAT_VERSION:
            raise PaflineError(
                f"{path}: has format version {content['format_version']}, and this pafline reads "
                f"{FORMAT_VERSION}. Train it again, or use the pafline that wrote it."
            )
        return {
            name: Model(own["intercept"], {key: Term(**t) for key, t in own["terms"].items()})
            for name, own in content["models"].items()
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise PaflineError(f"{path}: cannot be read as a model ({error}). {way_out}") from error


@cache
def shipped_models(study: str) -> dict[str, Model]:
    return read_models(SHIPPED / f"{study}.json")
