"""How still a lead lies in a long interval: what tells a pause from beats that noise hides."""

import numpy as np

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

    def cut(start_s: float, end_s: float) -> FloatArray:
        return ecg[max(round(start_s * fs), 0) : round(end_s * fs) + 1].astype(np.float64)

    stir = np.zeros(times_s.size)
    for beat in np.flatnonzero(np.diff(times_s) > LONG_RR_S) + 1:
        start_s, end_s = bounds_s = times_s[beat - 1 : beat + 1]
        between = cut(start_s + AFTER_S, end_s - BEFORE_S)
        complexes = [cut(x - QRS_REACH_S, x + QRS_REACH_S) for x in bounds_s]
        stir[beat] = MOST_STIR
        if all(np.isfinite(x).all() for x in (between, *complexes)):
            height = float(np.mean([np.ptp(x) for x in complexes]))
            moved = float(np.ptp(between - np.linspace(between[0], between[-1], between.size)))
            stir[beat] = min(moved / height, MOST_STIR) if height else MOST_STIR
    return stir
