"""What each beat looks like beside its neighbours: is there a P wave, and is the QRS the usual one?

Every measure is free of the lead's polarity, unit and offset.
"""

import numpy as np

from pafline.arrays import FloatArray
from pafline.ecg.filters import convolve, gaussian_taps
from pafline.jit import njit

MEASURES = 20
# The columns that are positive if a QRS is like its neighbours' mean, and like any one of them.
USUAL_QRS, RECURRING_QRS = 15, 16
NEIGHBOURS = 8  # beats to each side
_SMOOTHING_SIGMA_S = 0.009
_STEP_S = 0.01
# Slopes from 300 ms before the R peak to 100 ms after it: 24 for the atria, 16 for the QRS.
_FIRST_S, _ATRIAL, _POINTS = -0.3, 24, 40
_BIN = 4


def measure_shapes(ecg: FloatArray, fs: float, times_s: FloatArray) -> FloatArray:
    """Return (beat, `MEASURES`) for one lead, each roughly from -3 to 3.

    Columns 0 to 5 say how much of the atrial slope repeats from beat to beat, in steps of 40 ms up
    to 60 ms before the peak, and 6 to 11 how large the repeating part is. 12 to 14 compare the
    beat's own atrial part with its neighbours', and 15 to 19 its QRS.
    """
    steps = np.nan_to_num(np.diff(np.asarray(ecg, np.float32)), nan=0, posinf=0, neginf=0)
    slope = convolve(steps, gaussian_taps(_SMOOTHING_SIGMA_S * fs).astype(np.float32))
    cuts = _cut(slope, (times_s + _FIRST_S) * fs - 0.5, _STEP_S * fs)
    measures = _compare(cuts)
    sizes = [*range(6, 12), 14]
    measures[:, sizes] = np.log(measures[:, sizes] + 1e-5) / 2 + 3
    measures[:, 17] = np.log(measures[:, 17] + 1e-3)
    return np.clip(measures, -3.9, 3.9)


@njit(fastmath=True)
def _cut(slope: FloatArray, firsts: FloatArray, step: float) -> FloatArray:
    cuts = np.zeros((firsts.size, _POINTS))
    for b in range(firsts.size):
        for k in range(_POINTS):
            at = firsts[b] + k * step
            if 0 <= at < slope.size - 1:
                whole = int(at)
                cuts[b, k] = slope[whole] + (at - whole) * (slope[whole + 1] - slope[whole])
        cuts[b] -= cuts[b, :_ATRIAL].mean()  # a drifting baseline is a constant slope
    return cuts


@njit(fastmath=True)
def _compare(cuts: FloatArray) -> FloatArray:
    count, tiny = len(cuts), 1e-30
    measures = np.zeros((count, MEASURES), np.float32)
    atrial, qrs = np.empty(count), np.empty(count)
    for b in range(count):
        atrial[b] = _dot(cuts[b], cuts[b], 0, _ATRIAL) / _ATRIAL + tiny
        qrs[b] = _dot(cuts[b], cuts[b], _ATRIAL, _POINTS) / (_POINTS - _ATRIAL) + tiny
    mean, power = np.empty(_POINTS), np.empty(_POINTS)
    for b in range(count):
        own, row = cuts[b], measures[b]
        mean[:], power[:] = 0, 0
        total = squares = size = best = 0.0
        first, stop = max(b - NEIGHBOURS, 0), min(b + NEIGHBOURS + 1, count)
        for n in range(first, stop):
            if n != b:
                # Quiet beats count most: the others have noise or a T wave where the P should be.
                weight, other = 1 / (atrial[n] + 1e-4 * qrs[b]), cuts[n]
                for k in range(_POINTS):
                    mean[k] += weight * other[k]
                    power[k] += weight * other[k] ** 2
                total, squares = total + weight, squares + weight**2
                size += np.sqrt(qrs[n])
                product = _dot(own, other, _ATRIAL, _POINTS) / (_POINTS - _ATRIAL)
                best = max(best, product / np.sqrt(qrs[b] * qrs[n]))
        if total == 0:
            continue
        mean /= total
        power /= total
        usual = (size / (stop - first - 1)) ** 2
        chance = min(squares / total**2, 0.9)  # the share of pure noise that survives the mean
        for part in range(_ATRIAL // _BIN):
            shared = _dot(mean, mean, part * _BIN, (part + 1) * _BIN)
            whole = power[part * _BIN : (part + 1) * _BIN].sum() + tiny
            row[part] = 3 * (shared / whole - chance) / (1 - chance) - 1
            row[6 + part] = shared / _BIN / usual
        row[12] = 2 * _correlate(own, mean, 0, _ATRIAL)
        row[13] = 2 * _correlate(own, mean, 8, _ATRIAL - 2)
        row[14] = atrial[b] / usual
        row[USUAL_QRS] = 3 * _correlate(own, mean, _ATRIAL, _POINTS) - 2
        row[RECURRING_QRS] = 2 - 4 * np.sqrt(max(1 - best, 0.0))
        row[17] = qrs[b] / usual
        row[18] = 4 * _correlate(own[1:], own, _ATRIAL, _POINTS - 1) - 3  # high if it is wide
        row[19] = 2 * _correlate(own, cuts[b - 1 if b else 1], 8, _ATRIAL - 2)
    return measures


@njit(fastmath=True)
def _dot(a: FloatArray, b: FloatArray, start: int, stop: int) -> float:
    total = 0.0
    for k in range(start, stop):
        total += a[k] * b[k]
    return total


@njit(fastmath=True)
def _correlate(a: FloatArray, b: FloatArray, start: int, stop: int) -> float:
    lengths = _dot(a, a, start, stop) * _dot(b, b, start, stop)
    return _dot(a, b, start, stop) / np.sqrt(lengths) if lengths > 0 else 0.0
