"""A lead's smoothed slope around each beat, on a grid that is the same at any sampling rate."""

import numpy as np

from pafline._jit.vectors import dot, inlined, kernel
from pafline.arrays import FloatArray
from pafline.ecg.filters import convolve, gaussian_taps

STEP_S = 0.01


def cut_slopes(
    ecg: FloatArray, fs: float, sigma_s: float, firsts_s: FloatArray, points: int
) -> FloatArray:
    """Return `points` slopes from each of `firsts_s` on. They are 0 where the lead has none."""
    steps = _find_steps(np.ascontiguousarray(ecg, np.float32))
    slope = convolve(steps, gaussian_taps(sigma_s * fs))
    return _cut(slope, firsts_s * fs - 0.5, STEP_S * fs, points)


@inlined
def correlate(left: FloatArray, at: int, right: FloatArray, other: int, count: int) -> float:
    """The cosine between `count` floats from `at` in `left` and from `other` in `right`, or 0."""
    lengths = dot(left, at, left, at, count) * dot(right, other, right, other, count)
    return dot(left, at, right, other, count) / np.sqrt(lengths) if lengths > 0 else 0.0


@kernel
def _find_steps(ecg: FloatArray) -> FloatArray:
    steps = np.empty(max(ecg.size - 1, 0), np.float32)
    for i in range(steps.size):
        step = ecg[i + 1] - ecg[i]
        steps[i] = step if abs(step) < np.float32(np.inf) else np.float32(0)
    return steps


@kernel
def _cut(slope: FloatArray, firsts: FloatArray, step: float, points: int) -> FloatArray:
    cuts = np.zeros((firsts.size, points), np.float32)
    wholes, shares = np.empty(points, np.int32), np.empty(points, np.float32)
    offsets = np.arange(points) * step
    for b in range(firsts.size):
        if not -offsets[-1] <= firsts[b] < slope.size:
            continue
        origin = int(np.floor(firsts[b]))
        # The places have a loop of their own, which vectorizes.
        lead = firsts[b] - origin
        for k in range(points):
            wholes[k] = np.int32(lead + offsets[k])
            shares[k] = lead + offsets[k] - wholes[k]
        for k in range(points):
            at = np.uint64(origin + wholes[k])  # which makes a place before the start a huge one
            if at < np.uint64(max(slope.size - 1, 0)):
                cuts[b, k] = slope[at] + shares[k] * (slope[at + np.uint64(1)] - slope[at])
    return cuts
