"""Telling a heart that stands still from a lead that has come loose, where beats are absent.

In a standstill the baseline goes on as it was: at its level, with its noise, and without a wave. A
loose lead gives invalid samples, a dead line, a rail, hum or large swings.
"""

from enum import IntEnum

import numpy as np

from pafline.arrays import FloatArray
from pafline.ecg.spans import covered, intersect
from pafline.recordings import Signal

SHORTEST_S = 2.5
LONGEST_SURE_S, LONGEST_S = 60.0, 300.0
FLANK_S = 3.0  # on each side, the ECG that shows what is usual
AFTER_S, BEFORE_S = 0.6, 0.3  # the last beat's T wave, and the next one's P wave
_QRS_S, _PIECE_S, _SMOOTH_S = 0.07, 0.12, 0.025
# These are shares of the height of the QRS complexes around.
_MOST_MOVEMENT, _QUIET, _MOST_STEP, _RAIL = 0.4, 0.15, 0.5, 1.5
_LEAST_HEIGHT = 3  # times the usual range of a piece, for a lead to show beats at all
_NOISE_RATIO = 5.0  # the most that the noise may grow or shrink
_WAVE = 2.2  # times the usual range in the pause: a P wave, or a very small QRS complex


class Verdict(IntEnum):
    LOST = 0
    DOUBTFUL = 1
    CONTRADICTED = 2  # doubtful, because one lead is still and another is not
    PAUSE = 3


def find_pauses(
    signal: Signal, times_s: FloatArray, unreadable_s: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The pauses, the doubtful ones and the contradicted among those, as rows from beat to beat."""
    rr_s = np.diff(times_s)
    long = np.flatnonzero((rr_s >= SHORTEST_S) & (rr_s <= LONGEST_S))
    spans_s = np.column_stack([times_s[long], times_s[long + 1]])
    verdicts = np.array([_judge(signal, times_s, unreadable_s, *span_s) for span_s in spans_s], int)
    is_contradicted = verdicts == Verdict.CONTRADICTED
    is_doubtful = is_contradicted | (verdicts == Verdict.DOUBTFUL)
    return spans_s[verdicts == Verdict.PAUSE], spans_s[is_doubtful], spans_s[is_contradicted]


def _judge(
    signal: Signal, times_s: FloatArray, unreadable_s: FloatArray, start_s: float, end_s: float
) -> Verdict:
    outer_s = np.clip([start_s - FLANK_S, end_s + FLANK_S], 0, signal.duration_s)
    flanks_s = np.array([[outer_s[0], start_s], [end_s, outer_s[1]]])
    noisy_s = covered(intersect(unreadable_s, flanks_s), flanks_s.ravel())[::2]
    if noisy_s.min() > 0.9 * FLANK_S:
        return Verdict.LOST  # in the midst of noise
    first, stop = np.round(outer_s * signal.fs).astype(int)
    beats_s = times_s[slice(*np.searchsorted(times_s, outer_s))] - outer_s[0]
    leads = signal.read(int(first), min(int(stop), signal.samples)).astype(np.float64)
    about = signal.fs, beats_s, start_s - outer_s[0], end_s - outer_s[0]
    verdicts = {_judge_lead(lead, *about) for lead in leads} - {None}
    if verdicts <= {Verdict.LOST}:
        return Verdict.LOST
    if Verdict.LOST in verdicts:
        return Verdict.CONTRADICTED
    is_clear = noisy_s.max() < 0.9 * FLANK_S and end_s - start_s <= LONGEST_SURE_S
    return Verdict.PAUSE if is_clear and verdicts == {Verdict.PAUSE} else Verdict.DOUBTFUL


def _judge_lead(
    lead: FloatArray, fs: float, beats_s: FloatArray, start_s: float, end_s: float
) -> Verdict | None:
    """None for a lead that shows no beats around the pause either."""
    start, end, reach = round(start_s * fs), round(end_s * fs), round(_QRS_S * fs)
    before, after = lead[:start], lead[end:]
    flanks = np.concatenate([before, after])
    around = np.round(beats_s * fs).astype(int)[:, None] + np.arange(-reach, reach + 1)
    height = np.median(np.ptp(lead.take(around, mode="clip"), axis=1))
    if min(before.size, after.size) < fs / 2 or not np.isfinite(flanks).all():
        return None
    if not height > _LEAST_HEIGHT * np.quantile(_measure_ranges(flanks, fs), 0.25):
        return None
    inner = lead[start + round(AFTER_S * fs) : end - round(BEFORE_S * fs)]
    if not np.isfinite(inner).all():
        return Verdict.LOST
    ranges, second = _measure_ranges(inner, fs), round(fs)
    noise, usual_noise = np.median(ranges), np.quantile(_measure_ranges(flanks, fs), 0.1)
    steps = [
        abs(np.median(inner[:second]) - np.median(before)),
        abs(np.median(inner[-second:]) - np.median(after)),
    ]
    is_dead = noise == 0 and usual_noise > 0
    if is_dead or noise > max(_QUIET * height, 2 * usual_noise) or max(steps) > _RAIL * height:
        return Verdict.LOST
    if np.count_nonzero(ranges > _MOST_MOVEMENT * height) > 2:
        return Verdict.LOST
    is_calm = ranges.max() < _MOST_MOVEMENT * height and max(steps) < _MOST_STEP * height
    waves = _measure_ranges(np.convolve(inner, np.ones(round(_SMOOTH_S * fs)), "valid"), fs)
    has_waves = np.count_nonzero(waves > _WAVE * np.median(waves)) > (end_s - start_s) / 4
    is_alive = 0 < usual_noise / _NOISE_RATIO < noise < usual_noise * _NOISE_RATIO
    return Verdict.PAUSE if is_calm and is_alive and not has_waves else Verdict.DOUBTFUL


def _measure_ranges(samples: FloatArray, fs: float) -> FloatArray:
    size = round(_PIECE_S * fs)
    return np.ptp(samples[: samples.size // size * size].reshape(-1, size), axis=1)
