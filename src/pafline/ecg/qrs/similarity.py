"""How much each candidate looks like the beats around it."""

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.jit import njit

SHAPE_REACH_S = 0.09
MAX_LAG_S = 0.025
TEMPLATE_REACH_BEATS = 12


def template_similarity(
    filtered: FloatArray, index: IntArray, beats: IntArray, fs: float
) -> FloatArray:
    """Correlate `filtered` at each `index` with the mean shape of the nearest `beats`.

    `beats` are positions in `index`. A beat is left out of its own template.
    """
    reach, max_lag = round(SHAPE_REACH_S * fs), round(MAX_LAG_S * fs)
    margin = np.zeros(reach + max_lag, dtype=filtered.dtype)
    return _correlate(np.concatenate((margin, filtered, margin)), index, beats, reach, max_lag)


@njit(fastmath=True)
def _correlate(
    padded: FloatArray, index: IntArray, beats: IntArray, reach: int, max_lag: int
) -> FloatArray:
    width = 2 * reach + 1
    # Shapes have unit length, so that one huge artefact cannot take a template over.
    running_sum = np.zeros((beats.size + 1, width))
    for b in range(beats.size):
        shape = padded[index[beats[b]] + max_lag :][:width]
        scale = _inverse_length(shape)
        for k in range(width):
            running_sum[b + 1, k] = running_sum[b, k] + scale * shape[k]

    similarity = np.empty(index.size)
    template = np.empty(width, dtype=np.float32)
    products = np.empty(2 * max_lag + 1, dtype=np.float32)
    passed = 0
    for c in range(index.size):
        before = passed
        if passed < beats.size and beats[passed] == c:
            passed += 1
        first = max(before - TEMPLATE_REACH_BEATS, 0)
        stop = min(passed + TEMPLATE_REACH_BEATS, beats.size)
        for k in range(width):
            earlier = running_sum[before, k] - running_sum[first, k]
            template[k] = earlier + running_sum[stop, k] - running_sum[passed, k]
        around = padded[index[c] :]
        for lag in range(products.size):
            total = np.float32(0)
            for k in range(width):
                total += template[k] * around[np.uint64(lag + k)]
            products[lag] = total
        best = products.argmax()
        scale = _inverse_length(template) * _inverse_length(around[best : best + width])
        similarity[c] = products[best] * scale
    return similarity


@njit(fastmath=True, inline="always")
def _inverse_length(shape: FloatArray) -> float:
    total = np.float32(1e-20)
    for k in range(shape.size):
        total += shape[k] * shape[k]
    return 1 / np.sqrt(total)
