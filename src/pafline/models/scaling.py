"""The three ways of scaling features that Surucu et al. 2021 compare."""

from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray


class Scaler(NamedTuple):
    centre: FloatArray
    factor: FloatArray

    def apply(self, features: FloatArray) -> FloatArray:
        return (features - self.centre) * self.factor


def fit_scaler(features: FloatArray, scaling: str) -> Scaler:
    """Fit `none`, `minmax` or `zscore`. The last two map a constant feature to exactly 0."""
    match scaling:
        case "none":
            return Scaler(np.zeros(features.shape[1]), np.ones(features.shape[1]))
        case "minmax":
            centre, spread = features.min(axis=0), np.ptp(features, axis=0)
        case "zscore":
            centre, spread = features.mean(axis=0), features.std(axis=0)
        case _:
            raise ValueError(f"scaling is {scaling!r}; choose 'none', 'minmax' or 'zscore'")
    varies = spread > 1e-9 * np.abs(features).max(axis=0)
    return Scaler(centre, np.divide(1, spread, out=np.zeros_like(spread), where=varies))
