"""The PR interval and the duration of the P wave, on the mean beat of a strip of sinus rhythm.

PR runs from the onset of the P wave to that of the QRS complex, and the duration from the P wave's
onset to its end (CSE Working Party, Eur Heart J 6:815, 1985). As in Martínez et al. (IEEE Trans
Biomed Eng 51:570, 2004), a wave ends where its smoothed slope falls under a share of its own.
Nothing depends on a lead's unit, sign or offset. The shares are tuned on ludb's odd records.
"""

from typing import NamedTuple

import numpy as np

from pafline.arrays import BoolArray, FloatArray
from pafline.ecg.cuts import STEP_S, cut_slopes

FEWEST_BEATS = 3
NO_P_WAVE = "no clear P wave at a steady distance before the QRS complex"
MERGED = "the P wave runs into the wave before it"
NO_ONSET = "the QRS complex has no clear onset"
PACED = "the beats look paced"

_GRID_S, _SMOOTHING_SIGMA_S = STEP_S / 2, 0.006
# In steps of the grid: a beat's length, its R peak, and the earliest steep part of its QRS complex.
_STEPS, _PEAK, _QRS = 150, 110, 92
_P_SIDE, _P_REACH = 10, 28  # from the P wave's peak to its flank, and at most to its edge
BEFORE_S, AFTER_S = _PEAK * _GRID_S, (_STEPS - _PEAK) * _GRID_S
_QRS_SHARE = 0.045  # of the QRS complex's steepest slope
_ONSET_SHARE, _END_SHARE = 0.38, 0.65  # of the P wave's mean slope
_LEAST_CLARITY = 5.0  # the P wave's height, in units of what noise leaves in the mean beat
_LEAST_CONTRAST = 2.5  # the P wave's mean slope, against that of its surroundings
_DURATIONS_MS = (60, 185)
_SHARPEST = 0.22  # smoothing takes more than this share off a stimulus, and less off a P wave


class PWave(NamedTuple):
    pr_ms: float
    duration_ms: float


def measure_p_wave(leads: FloatArray, fs: float, times_s: FloatArray, rr_s: float) -> PWave | str:
    """Measure the mean of some normal beats, or say why that cannot be done.

    Parameters
    ----------
    leads
        (lead, sample), from `BEFORE_S` before the first beat to `AFTER_S` after the last.
    fs
        The sampling rate in Hz.
    times_s
        The R peaks, counted from the first sample.
    rr_s
        A short one of the intervals before these beats, which tells where the T waves end.
    """
    slopes = _cut_beats(leads, fs, times_s)
    if not slopes.size:
        return NO_P_WAVE
    slopes = slopes[:, _find_usual(slopes)]
    if slopes.shape[1] < FEWEST_BEATS:
        return NO_P_WAVE
    mean, noise = slopes.mean(axis=1), slopes.var(axis=1, ddof=1) / slopes.shape[1] + 1e-7
    qrs = _find_qrs_onset(mean, noise)
    if isinstance(qrs, str):
        return qrs
    # Bazett's QT interval, which starts 40 ms before the R peak.
    first = max(_PEAK - int((rr_s - 0.4 * np.sqrt(rr_s) + 0.04) / _GRID_S), 0)
    stop = int(qrs) - 3  # the smoothing spreads the complex this far
    if stop - first < 2 * _P_SIDE:
        return MERGED
    edges = _find_p_wave(mean[:, first:stop], noise[:, first:stop])
    if isinstance(edges, str):
        return edges
    pr_ms, duration_ms = 1000 * _GRID_S * (np.array([qrs - first, edges[1]]) - edges[0])
    if not _DURATIONS_MS[0] <= duration_ms <= _DURATIONS_MS[1]:
        return NO_P_WAVE
    return PWave(float(pr_ms), float(duration_ms))


def _cut_beats(leads: FloatArray, fs: float, times_s: FloatArray) -> FloatArray:
    """Slopes as (lead, beat, step), of the leads that have a QRS complex, whose steepest is 1."""
    firsts_s = (times_s[:, None] - BEFORE_S + [0, _GRID_S]).ravel()
    cuts = np.array([cut_slopes(x, fs, _SMOOTHING_SIGMA_S, firsts_s, _STEPS // 2) for x in leads])
    cuts = cuts.reshape(len(leads), -1, 2, _STEPS // 2).swapaxes(2, 3)
    cuts = cuts.reshape(len(leads), -1, _STEPS).astype(float)
    drift = cuts[..., 40:_QRS].mean(axis=2, keepdims=True)
    cuts -= drift - np.median(drift, axis=1, keepdims=True)
    steepest = np.abs(np.median(cuts[..., _QRS:], axis=1)).max(axis=1)
    return cuts[steepest > 0] / steepest[steepest > 0, None, None]


def _find_usual(slopes: FloatArray) -> BoolArray:
    """The beats that are near the median beat, both before the QRS complex and in it."""
    squares = (slopes - np.median(slopes, axis=1, keepdims=True)) ** 2
    usual = np.ones(slopes.shape[1], bool)
    for part in (squares[..., 40:_QRS], squares[..., _QRS:]):
        distance = part.mean(axis=2) + 1e-6
        distance = (distance / np.median(distance, axis=1, keepdims=True)).mean(axis=0)
        usual &= distance < 3 * np.median(distance)
    return usual


def _find_qrs_onset(mean: FloatArray, noise: FloatArray) -> float | str:
    """In steps: the end of the last 15 ms of calm before the complex turns steep."""
    floor = noise[:, _QRS - 25 : _QRS].mean(axis=1)
    weights = 1 / (floor + 0.02**2)
    weights *= weights > weights.max() / 10
    speed = np.sqrt(weights @ mean**2)
    steepest = speed[_QRS:].max()
    steep = _QRS + int(np.argmax(speed[_QRS:] > steepest / 2))
    lowest = max(_QRS_SHARE * steepest, 2 * np.sqrt(weights @ floor))
    # A P wave that ends late leaves less calm.
    for limit in lowest * 1.4 ** np.arange(4):
        calm = np.flatnonzero(np.convolve(speed < limit, np.ones(3))[:steep] == 3)
        if calm.size and (at := calm[-1]) >= steep - 16 and limit < steepest / 3:
            # A stimulus is steep at once, and a paced complex is still under way after 130 ms.
            abrupt = speed[at : at + 5].max() > 0.6 * steepest
            if abrupt and speed[at + 26 : at + 36].max(initial=0) > steepest / 3:
                return PACED
            return at + (limit - speed[at]) / (speed[at + 1] - speed[at])
    return NO_ONSET


def _find_p_wave(mean: FloatArray, noise: FloatArray) -> tuple[float, float] | str:
    """The onset and the end, in steps, from the slopes between a T wave and the QRS complex."""
    padded = np.hstack([mean[:, :1], mean, mean[:, -1:]])
    smooth = (padded[:, :-2] + 2 * mean + padded[:, 2:]) / 4
    level, steps = np.cumsum(smooth, axis=1), np.arange(mean.shape[1])
    rise, fall = (level - level[:, (steps + x).clip(0, steps[-1])] for x in (-_P_SIDE, _P_SIDE))
    # A wave has two flanks, and the tail of a T wave has one.
    heights = np.where(rise * fall > 0, np.minimum(abs(rise), abs(fall)), 0)
    floor = noise[:, -50:].mean(axis=1)
    # Every lead that is clear has the same say, and a noisy one has less.
    weights = 1 / (floor + 0.1 * (smooth[:, -50:] ** 2).max(axis=1))
    height = np.sqrt(weights @ heights**2)
    tall = np.flatnonzero(height >= 0.6 * height.max())
    last = tall[tall >= tall[-1] - _P_SIDE]
    peak = int(last[np.argmax(height[last])])
    clarity = heights[:, peak] / np.sqrt(floor * _P_SIDE)
    if clarity.max() < _LEAST_CLARITY:
        return NO_P_WAVE
    weights *= clarity > min(clarity.max() / 2, _LEAST_CLARITY)
    near = slice(max(peak - _P_SIDE, 0), peak + _P_SIDE)
    speed = np.sqrt(weights @ smooth**2)
    own, least = speed[near].mean(), np.sqrt(weights @ floor)
    lost = np.sqrt(weights @ (mean - smooth)[:, near] ** 2).max()
    if lost > max(_SHARPEST * speed[near].max(), least):
        return PACED
    left, right = speed[peak::-1][:_P_REACH], speed[peak:][:_P_REACH]
    tail = float(np.median(left[-_P_SIDE:]))  # of the T wave or a U wave
    before = _find_edge(left, max(_ONSET_SHARE * own, least), min(1.2 * tail, own))
    after = _find_edge(right, max(_END_SHARE * own, least), 0.0)
    if before >= left.size - 1:
        return MERGED
    first, stop = round(peak - before), round(peak + after) + 1
    around = np.append(speed[max(first - 8, 0) : first], speed[stop:])
    if speed[first:stop].mean() < _LEAST_CONTRAST * np.median(around):
        return NO_P_WAVE
    return peak - before, peak + after


def _find_edge(speed: FloatArray, limit: float, background: float) -> float:
    """How far the speed stays above the limit.

    A dip is passed only if what follows makes up for it, as the other lobe of a wave does and a
    `background` does not.
    """
    at = int(np.argmax(np.cumsum(speed - max(limit, background))))
    while at < speed.size - 1 and limit < speed[at + 1] < speed[at]:
        at += 1
    if at == speed.size - 1 or not speed[at] > limit >= speed[at + 1]:
        return at
    return at + (speed[at] - limit) / (speed[at] - speed[at + 1])
