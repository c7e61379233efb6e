"""What the atria do between the QRS complexes, in each lead and each ten seconds.

Sinus rhythm has one P wave before each beat and a flat line around it. Flutter has waves that
repeat every 160 to 340 ms without rest. No measure depends on the lead's unit or offset.
"""

import re
from collections.abc import Sequence

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.jit import njit

WINDOW_S = 10.0
MEASURES = 11
# Where the size of the P wave is, with the lead's own sign, and the lead's `facing`.
P_WAVE, FACING = 9, 10
_RATE_HZ, _SMOOTHING_SIGMA_S = 100, 0.014
# All in samples at `_RATE_HZ`.
_SIZE, _BEFORE, _AFTER = 1000, 36, 6
_QRS_FROM, _QRS_TO, _FASTEST, _SLOWEST = -7, 10, 16, 34
_FACING = {"ii": 1, "mlii": 1, "avr": -1}


def measure_atria(
    leads: FloatArray,
    names: Sequence[str],
    fs: float,
    times_s: FloatArray,
    offset_s: float,
    within_s: tuple[float, float],
) -> FloatArray:
    """Return (window, lead, `MEASURES`) for the windows that start `within_s`, each from -4 to 4.

    Window k starts at k times `WINDOW_S`, and one that passes the end of `leads` moves back. All
    times count from the start of the recording, and `offset_s` is that of `leads[:, 0]`. A lead
    that is flat in a window, or has under three beats there, gets zeros.

    Columns 0 to 2 say how periodic the slope outside the QRS is, and 3 how periodic it is without
    the usual beat. 4 and 5 say how much of the 300 and 180 ms before the R peak repeats, 6 how
    little of the time is flat, 7 how large the waves are, and 8 whether the P wave points the way
    of the QRS. `FACING` is 1 for lead II and -1 for aVR, where a sinus P wave has a known sign.
    """
    first, stop = (int(np.ceil(edge_s / WINDOW_S - 1e-9)) for edge_s in within_s)
    measures = np.zeros((stop - first, len(leads), MEASURES), np.float32)
    if leads.shape[1] < fs:
        return measures
    starts = np.round((np.arange(first, stop) * WINDOW_S - offset_s) * _RATE_HZ).astype(np.int64)
    peaks = np.round((times_s - offset_s) * _RATE_HZ).astype(np.int64)
    taps = _slope_taps(_SMOOTHING_SIGMA_S * fs)
    for number, (ecg, name) in enumerate(zip(leads, names, strict=True)):
        slope = _resample(np.ascontiguousarray(ecg, np.float32), taps, fs / _RATE_HZ)
        slope[~np.isfinite(slope)] = 0
        own = _measure(slope, peaks, starts)
        facing = _FACING.get(re.sub(r"ecg|ekg|lead|[\W_]", "", name.lower()), 0)
        own[:, FACING] = facing * own.any(axis=1)
        measures[:, number] = own
    return np.clip(measures, -3.9, 3.9)


def _slope_taps(sigma: float) -> FloatArray:
    """The slope of a Gaussian, in a row for each eighth of a sample by which it is shifted."""
    reach = 4 * int(np.ceil(3 * sigma / 4))
    places = np.arange(1 - reach, reach + 1) - (np.arange(8)[:, None] + 0.5) / 8
    taps = places * np.exp(-0.5 * (places / sigma) ** 2)
    return (taps - taps.mean(axis=1, keepdims=True)).astype(np.float32)


@njit(fastmath={"reassoc", "contract"})
def _resample(ecg: FloatArray, taps: FloatArray, step: float) -> FloatArray:
    slope, size = np.zeros(int(ecg.size / step), np.float32), taps.shape[1]
    for i in range(slope.size):
        whole = int(i * step)
        first, phase = whole + 1 - size // 2, int(8 * (i * step - whole))
        if 0 <= first <= ecg.size - size:
            total, level = np.float32(0), ecg[whole]
            for k in range(np.uint64(size)):
                total += taps[phase, k] * (ecg[np.uint64(first) + k] - level)
            slope[i] = total
    return slope


@njit(fastmath=True)
def _measure(slope: FloatArray, peaks: IntArray, starts: IntArray) -> FloatArray:
    measures = np.zeros((starts.size, MEASURES), np.float32)
    for w in range(starts.size):
        start = max(min(starts[w], slope.size - _SIZE), 0)
        x = slope[start : start + _SIZE].copy()
        near = peaks[np.searchsorted(peaks, start - _QRS_TO) :]
        near = near[: np.searchsorted(near, start + x.size - _QRS_FROM)] - start
        free = np.ones(x.size, np.float32)
        for peak in near:
            free[max(peak + _QRS_FROM, 0) : peak + _QRS_TO] = 0
        beats = near[np.searchsorted(near, _BEFORE) : np.searchsorted(near, x.size - _AFTER)]
        count = _dot(free, free)
        if beats.size < 3 or count < 50:
            continue
        x -= _dot(x, free) / count
        size = _dot(np.abs(x), free) / count
        if size > 0:
            x /= size
            _describe(x, free, beats, measures[w])
    return measures


@njit(fastmath=True)
def _describe(x: FloatArray, free: FloatArray, beats: IntArray, row: FloatArray) -> None:
    count, cycle = _dot(free, free), (beats[-1] - beats[0]) // (beats.size - 1)
    waves, flat = np.empty_like(x), 0.0
    for i in range(x.size):
        waves[i] = min(max(x[i], -1.4), 1.4) * free[i]  # so that the T wave counts no more
        flat += free[i] * max(1 - 2.5 * abs(x[i]), 0)
    alike = _autocorrelate(waves, free, 2 * _SLOWEST)
    row[:3] = -1
    for lag in range(_FASTEST, _SLOWEST + 1):
        swing = alike[lag] - (alike[lag // 2] + alike[(lag + 1) // 2]) / 2
        again = alike[2 * lag] - alike[3 * lag // 2]
        row[0], row[1] = max(row[0], 4 * alike[lag] - 1), max(row[1], 2 * swing - 1)
        row[2] = max(row[2], 2 * min(swing, again) - 1)

    span = min(max(cycle, _BEFORE + _AFTER), 100)
    usual, power, seen = np.zeros(span), np.zeros(span), np.zeros(span)
    for beat in beats:
        for k in range(min(span, x.size - beat + _BEFORE)):
            value = x[beat - _BEFORE + k]
            usual[k], power[k], seen[k] = usual[k] + value, power[k] + value**2, seen[k] + 1
    for k in range(span):
        usual[k], power[k] = usual[k] / max(seen[k], 1), power[k] / max(seen[k], 1)
    rest = np.zeros_like(x)
    for beat in beats:
        for k in range(min(span, x.size - beat + _BEFORE)):
            at = beat - _BEFORE + k
            rest[at] = min(max(x[at] - usual[k], -1.4), 1.4) * free[at]
    alike = _autocorrelate(rest, free, _SLOWEST)
    row[3] = -1
    for lag in range(12, _SLOWEST + 1):
        row[3] = max(row[3], 3 * (alike[lag] - alike[lag // 2]) - 1)
    for column, reach in ((4, min(max(cycle - 22, 14), 30)), (5, 18)):
        shared = whole = 1e-9
        for k in range(_BEFORE - reach, _BEFORE - 6):
            shared, whole = shared + usual[k] ** 2, whole + power[k]
        row[column] = -np.log(max(1 - shared / whole, 0) + 0.02) - 1.5
    row[6] = 2 - 8 * flat / count

    level, tallest, high, low = np.cumsum(usual), 0.0, 0.0, 0.0
    for k in range(_BEFORE - 4, _BEFORE + 5):
        if abs(level[k] - level[_BEFORE - 7]) > abs(tallest):
            tallest = level[k] - level[_BEFORE - 7]
    for k in range(_BEFORE - min(max(cycle - 28, 12), 22), _BEFORE - 10):
        bump = level[k] - (level[k - 6] + level[k + 6]) / 2
        high, low = max(high, bump), min(low, bump)
    row[7] = 3.5 - np.log(abs(tallest) + 1)
    row[P_WAVE] = (high + low) / 4
    row[8] = row[P_WAVE] * np.sign(tallest)


@njit(fastmath=True)
def _autocorrelate(x: FloatArray, free: FloatArray, longest: int) -> FloatArray:
    """Over the pairs of samples that both lie outside a QRS, and drawn to 0 if those are few."""
    alike, power = np.zeros(longest + 1), _dot(x, x) / _dot(free, free) + 1e-9
    for lag in range(6, longest + 1):
        alike[lag] = _dot(x[lag:], x[:-lag]) / power / (_dot(free[lag:], free[:-lag]) + 40)
    return alike


@njit(fastmath=True)
def _dot(a: FloatArray, b: FloatArray) -> float:
    total = np.float32(0)
    for k in range(a.size):
        total += a[k] * b[k]
    return total  # type: ignore[return-value]
