"""The three ways of scaling features that Surucu et al. 2021 compare."""

from typing import NamedTuple

import numpy as np
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from pafline.arrays import FloatArray


class Scaler(NamedTuple):
    centre: FloatArray
    factor: FloatArray

    def apply(self, features: FloatArray) -> FloatArray:
        return (features - self.centre) * self.factor


def fit_scaler(features: FloatArray, scaling: str) -> Scaler:
    """Fit `none`, `minmax` or `zscore`. The last two map a constant feature to exactly 0."""
    if scaling == "none":
        return Scaler(np.zeros(features.shape[1]), np.ones(features.shape[1]))
    if scaling == "minmax":
        ranges = MinMaxScaler().fit(features)
        centre, spread = ranges.data_min_, ranges.data_range_
    elif scaling == "zscore":
        moments = StandardScaler().fit(features)
        centre, spread = moments.mean_, np.sqrt(moments.var_)
    else:
        raise ValueError(f"scaling is {scaling!r}; choose 'none', 'minmax' or 'zscore'")
    # scikit-learn would stretch the rounding noise of a constant feature over the whole range.
    varies = spread > 1e-9 * np.abs(features).max(axis=0)
    return Scaler(centre, np.divide(1, spread, out=np.zeros_like(spread), where=varies))
