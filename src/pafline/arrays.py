"""Names for the array types in signatures, and a function that numpy is slow at."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
AnyArray: TypeAlias = NDArray[Any]


def arcsinh(values: FloatArray) -> FloatArray:
    """Numpy's logarithm is vectorized on most processors, and its arcsinh on few."""
    return np.copysign(np.log(np.abs(values) + np.sqrt(values * values + 1)), values)
