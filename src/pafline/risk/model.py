"""A trained model: a weighted sum of features, stored as plain JSON."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, astuple, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import PaflineError
from pafline.io.storage.atomic import write_json
from pafline.risk import moments, sinus
from pafline.risk.features import find_group

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parents[1] / "shipped"
_FEATURES = {"screen": set(sinus.FEATURES), "forecast": set(moments.FEATURES)}
_LARGEST = 1e12  # far beyond any trained number, and far from overflowing
_FAULTS = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError)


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
    # The most that all features together add. Many signs at once say less than their sum.
    reach: float | None = None

    def split_log_odds(self, features: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """What each group of features adds to the intercept."""
        shares: dict[str, FloatArray] = {}
        for name, term in self.terms.items():
            group = find_group(name)
            shares[group] = shares.get(group, 0.0) + term.weight * term.deviate(features[name])
        if self.reach is None:
            return shares
        kept = measure_kept(np.asarray(sum(shares.values(), 0.0)), self.reach)
        return {group: kept * share for group, share in shares.items()}

    def log_odds(self, features: Mapping[str, FloatArray]) -> FloatArray:
        return np.asarray(sum(self.split_log_odds(features).values(), self.intercept))


def measure_kept(added: FloatArray, reach: float) -> FloatArray:
    """The share of `added` log-odds that is left when a rise levels off at `reach`."""
    return (1 + np.maximum(added / reach, 0) ** 4) ** -0.25


def to_probability(log_odds: FloatArray) -> FloatArray:
    return 1 / (1 + np.exp(-np.clip(log_odds, -30, 30)))


def write_models(path: Path, models: Mapping[str, Model], about: Mapping[str, Any]) -> None:
    """`models` has one for `rr`, and one for `waveform` if there were signals to learn from."""
    stored = {name: asdict(model) for name, model in models.items()}
    write_json(path, {"format_version": FORMAT_VERSION, **about, "models": stored})


def read_models(path: Path, kind: str | None = None) -> dict[str, Model]:
    """`kind` is `screen` or `forecast`, and a file of the other kind is then refused."""
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] != FORMAT_VERSION:
            raise PaflineError(
                f"{path}: has format version {content['format_version']}, and this pafline reads "
                f"{FORMAT_VERSION}. Train it again, or use the pafline that wrote it."
            )
        if kind and (study := content.get("study", kind)) != kind:
            raise ValueError(f"it was made by the study {study!r}")
        models = {name: _parse_model(own) for name, own in content["models"].items()}
        _check_inputs(models, _FEATURES[kind] if kind else set().union(*_FEATURES.values()))
    except _FAULTS as error:
        cause = f"it lacks the field {error}" if isinstance(error, KeyError) else error
        raise PaflineError(
            f"{path}: cannot be read as a {kind or 'risk'} model ({cause}). Use the file that the "
            f"study {kind or 'screen or forecast'} leaves in results/models, or reinstall."
        ) from error
    return models


def _parse_model(stored: Mapping[str, Any]) -> Model:
    terms = {name: Term(**own) for name, own in stored["terms"].items()}
    for number in (stored["intercept"], *(x for term in terms.values() for x in astuple(term))):
        if type(number) not in (int, float) or not abs(number) < _LARGEST:
            raise ValueError(f"it has {number!r:.30} where a weight or a limit belongs")
    if any(term.low > term.high for term in terms.values()):
        raise ValueError("a feature's lower limit is above its upper one")
    if (reach := stored.get("reach")) is not None and not 1 / _LARGEST < reach < _LARGEST:
        raise ValueError(f"its reach is {reach!r:.30}, and must be a positive number")
    return Model(stored["intercept"], terms, reach)


def _check_inputs(models: Mapping[str, Model], features: Collection[str]) -> None:
    if "rr" not in models or set(models) - {"rr", "waveform"}:
        raise ValueError("it needs a model for 'rr', and may have one more for 'waveform'")
    if unknown := [name for own in models.values() for name in own.terms if name not in features]:
        raise ValueError(f"it weighs the unknown feature {unknown[0]!r:.40}")


@cache
def shipped_models(study: str) -> dict[str, Model]:
    return read_models(SHIPPED / f"{study}.json", study)


def list_shipped_datasets(study: str) -> list[str]:
    """The data sets that a shipped model has learned from."""
    return json.loads((SHIPPED / f"{study}.json").read_bytes())["datasets"]
