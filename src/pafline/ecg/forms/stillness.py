"""How still a lead lies in a long interval: what tells a pause from beats that noise hides."""

import numpy as np

from pafline._jit.vectors import kernel
from pafline.arrays import FloatArray

LONG_RR_S = 1.6
# The part of an interval after the T wave of one beat and before the P wave of the next.
AFTER_S, BEFORE_S = 0.6, 0.3
QRS_REACH_S = 0.07
MOST_STIR = 3.9


def measure_stir(ecg: FloatArray, fs: float, times_s: FloatArray) -> FloatArray:
    """For each beat: the lead's range in the interval before it, over that of its QRS complexes.

    It is 0 for a short interval, and `MOST_STIR` where the lead is invalid or shows no beats.
    """
    return _measure(np.ascontiguousarray(ecg, np.float32), float(fs), times_s)


@kernel
def _measure(ecg: FloatArray, fs: float, times_s: FloatArray) -> FloatArray:
    stir = np.zeros(times_s.size)
    for beat in range(1, times_s.size):
        start_s, end_s = times_s[beat - 1], times_s[beat]
        if end_s - start_s > LONG_RR_S:
            moved = _measure_range(ecg, fs, start_s + AFTER_S, end_s - BEFORE_S, 1.0)
            height = 0.0
            for at_s in (start_s, end_s):
                height += _measure_range(ecg, fs, at_s - QRS_REACH_S, at_s + QRS_REACH_S, 0.0) / 2
            stir[beat] = moved / height if moved < MOST_STIR * height else MOST_STIR
    return stir


@kernel
def _measure_range(ecg: FloatArray, fs: float, start_s: float, end_s: float, tilt: float) -> float:
    """Less `tilt` times the line from its first to its last sample. NaN if a sample is invalid."""
    part = ecg[max(round(start_s * fs), 0) : round(end_s * fs) + 1]
    low, high = np.inf, -np.inf
    for i in range(part.size):
        value = part[i] - tilt * i * (np.float64(part[-1]) - part[0]) / max(part.size - 1, 1)
        if not np.isfinite(value):
            return np.nan
        low, high = min(low, value), max(high, value)
    return high - low if part.size else np.nan
