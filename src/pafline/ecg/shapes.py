"""What each beat looks like beside its neighbours: is there a P wave, and is the QRS the usual one?

Every measure is free of the lead's polarity, unit and offset.
"""

import numpy as np

from pafline._jit.vectors import LANES, broadcast, dot, kernel, load, store
from pafline.arrays import FloatArray
from pafline.ecg.cuts import correlate, cut_slopes

MEASURES = 20
# The columns that are positive if a QRS is like its neighbours' mean, and like any one of them.
USUAL_QRS, RECURRING_QRS = 15, 16
NEIGHBOURS = 8  # beats to each side
_SMOOTHING_SIGMA_S = 0.009
# Slopes from 300 ms before the R peak to 100 ms after it: 24 for the atria, 16 for the QRS.
_FIRST_S, _ATRIAL, _QRS, _POINTS = -0.3, 24, 16, 40
_BIN = 4


def measure_shapes(ecg: FloatArray, fs: float, times_s: FloatArray) -> FloatArray:
    """Return (beat, `MEASURES`) for one lead, each roughly from -3 to 3.

    Columns 0 to 5 say how much of the atrial slope repeats from beat to beat, in steps of 40 ms up
    to 60 ms before the peak, and 6 to 11 how large the repeating part is. 12 to 14 compare the
    beat's own atrial part with its neighbours', and 15 to 19 its QRS.
    """
    measures = _compare(cut_slopes(ecg, fs, _SMOOTHING_SIGMA_S, times_s + _FIRST_S, _POINTS))
    sizes = [*range(6, 12), 14]
    measures[:, sizes] = np.log(measures[:, sizes] + 1e-5) / 2 + 3
    measures[:, 17] = np.log(measures[:, 17] + 1e-3)
    return np.clip(measures, -3.9, 3.9)


@kernel
def _compare(cuts: FloatArray) -> FloatArray:
    count, tiny = len(cuts), 1e-30
    measures = np.zeros((count, MEASURES), np.float32)
    atrial, qrs, heights = np.empty(count), np.empty(count), np.empty(count)
    ones = np.ones(_POINTS, np.float32)
    for b in range(count):
        own = b * _POINTS
        drift = np.float32(dot(cuts, own, ones, 0, _ATRIAL) / _ATRIAL)  # a constant slope
        for k in range(_POINTS):
            cuts[b, k] -= drift
        atrial[b] = dot(cuts, own, cuts, own, _ATRIAL) / _ATRIAL + tiny
        qrs[b] = dot(cuts, own + _ATRIAL, cuts, own + _ATRIAL, _QRS) / _QRS + tiny
        heights[b] = np.sqrt(qrs[b])
    mean, power = np.empty(_POINTS, np.float32), np.empty(_ATRIAL, np.float32)
    for b in range(count if count > 1 else 0):
        own, total, squares, size, best = b * _POINTS, 0.0, 0.0, 0.0, 0.0
        early = late = complexes = early_power = late_power = broadcast(0)
        first, stop = max(b - NEIGHBOURS, 0), min(b + NEIGHBOURS + 1, count)
        for n in range(first, stop):
            if n != b:
                # Quiet beats count most: the others have noise or a T wave where the P should be.
                weight, other = 1 / (atrial[n] + 1e-4 * qrs[b]), n * _POINTS
                x, y = load(cuts, other, LANES), load(cuts, other + _ATRIAL - LANES, LANES)
                early, early_power = early + weight * x, early_power + weight * x * x
                late, late_power = late + weight * y, late_power + weight * y * y
                complexes = complexes + weight * load(cuts, other + _ATRIAL, _QRS)
                total, squares, size = total + weight, squares + weight**2, size + heights[n]
                best = max(best, dot(cuts, own + _ATRIAL, cuts, other + _ATRIAL, _QRS) / heights[n])
        # The two vectors of the atrial part overlap.
        for at, sums in ((0, early), (_ATRIAL - LANES, late), (_ATRIAL, complexes)):
            store(mean, at, LANES, sums / total)
        for at, sums in ((0, early_power), (_ATRIAL - LANES, late_power)):
            store(power, at, LANES, sums / total)
        usual = (size / (stop - first - 1)) ** 2
        chance = min(squares / total**2, 0.9)  # the share of pure noise that survives the mean
        for part in range(_ATRIAL // _BIN):
            shared = dot(mean, part * _BIN, mean, part * _BIN, _BIN)
            whole = dot(power, part * _BIN, ones, 0, _BIN) + tiny
            measures[b, part] = 3 * (shared / whole - chance) / (1 - chance) - 1
            measures[b, 6 + part] = shared / _BIN / usual
        own_qrs, last = own + _ATRIAL, (b - 1 if b else 1) * _POINTS
        measures[b, 12] = 2 * correlate(cuts, own, mean, 0, _ATRIAL)
        measures[b, 13] = 2 * correlate(cuts, own + 8, mean, 8, _ATRIAL - 10)
        measures[b, 14] = atrial[b] / usual
        measures[b, USUAL_QRS] = 3 * correlate(cuts, own_qrs, mean, _ATRIAL, _QRS) - 2
        measures[b, RECURRING_QRS] = 2 - 4 * np.sqrt(max(1 - best / _QRS / heights[b], 0.0))
        measures[b, 17] = qrs[b] / usual
        measures[b, 18] = 4 * correlate(cuts, own_qrs + 1, cuts, own_qrs, _QRS - 1) - 3  # if wide
        measures[b, 19] = 2 * correlate(cuts, own + 8, cuts, last + 8, _ATRIAL - 10)
    return measures
