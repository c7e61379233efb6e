"""Decide where a lead cannot be read, and where it holds no ECG at all."""

from dataclasses import dataclass

import numpy as np

from pafline.arrays import BoolArray, FloatArray, IntArray
from pafline.ecg.beats import Findings, search_lead
from pafline.ecg.qrs.draft import block_edges
from pafline.ecg.qrs.review import Verdicts
from pafline.ecg.spans import covered, find_runs, lie_in, unite, widen

# Unreadable: more false and missed beats to be expected in a block, on average over its reach.
MAX_MISTAKES = 0.27
MISTAKE_REACH_BLOCKS = 4
# With more beats to a block, that many more mistakes are borne.
USUAL_BEATS = 1.4
# No ECG: the chance of one and the firm beats add up to less, on average over a window.
# An odd ECG gives few signs too, so they have to be fewer still where there is little noise.
LEAST_SIGNS = (0.75, 1.15)
LEAST_SIGNS_NOISE = (0.2, 0.35)
EMPTY_WINDOW_BLOCKS = 11
SURE_PRESENCE = 0.9
# A longer time without a beat is more often a loose lead than a standstill.
LONGEST_PAUSE_S = 10.0
BEAT_REACH_S = 0.2
# A coarse converter gives a flat line between slow beats, but only on the baseline.
LONGEST_FLAT_BASELINE_S = 1.9
BASELINE_REACH_S = 3.0
BASELINE_SHARE = 0.2
# Noise below this share of the QRS amplitude does not move a peak.
HARMLESS_NOISE = 0.15
TROUBLE_REACH_BLOCKS = 2


@dataclass(frozen=True)
class Reading:
    """The beats of one lead or of several, in samples."""

    peaks: FloatArray
    unreadable: FloatArray  # (n, 2)
    trouble: FloatArray  # for each block: 0 in a clean ECG, 1 or more where it is unreadable


def find_unreadable(ecg: FloatArray, fs: float, times_s: FloatArray) -> FloatArray:
    """Return a row of start and end, in seconds, for each unreadable stretch of one lead.

    These are gaps, flat and saturated stretches, noise in which beats cannot be trusted, and more
    than 10 s without any of the beats `times_s`. The lead is searched again to judge its noise, so
    `pafline.ecg.scan.scan_ecg` is the quicker way to both beats and unreadable stretches.
    """
    unreadable = judge_lead(ecg, fs, search_lead(ecg, fs)).unreadable
    return unite(unreadable, _find_beatless(np.asarray(times_s) * fs, len(ecg), fs)) / fs


def judge_lead(ecg: FloatArray, fs: float, findings: Findings) -> Reading:
    """Beats in an unreadable stretch are kept, unless it holds no ECG at all."""
    if not len(ecg):
        return Reading(findings.peaks, np.empty((0, 2)), np.empty(0))
    edges, verdicts = block_edges(len(ecg), fs), findings.verdicts
    live = covered(findings.gaps, edges) < np.diff(edges) / 2
    empty = edges[find_runs(_find_empty(verdicts, live))]
    peaks = findings.peaks[~lie_in(empty, findings.peaks)]
    pace = _average(np.diff(np.searchsorted(peaks, edges)) / USUAL_BEATS, MISTAKE_REACH_BLOCKS)
    noisy = _average(verdicts.mistakes, MISTAKE_REACH_BLOCKS) > MAX_MISTAKES * np.maximum(pace, 1)
    # The average spills into the clean blocks beside a burst.
    noisy &= widen(verdicts.mistakes > MAX_MISTAKES / 2, 1)
    gaps = findings.gaps[[not _is_baseline(ecg, gap, fs) for gap in findings.gaps]]
    unreadable = unite(gaps, empty, edges[find_runs(noisy)], _find_beatless(peaks, len(ecg), fs))
    lost = covered(unreadable, edges) / np.diff(edges)
    lost += lost > 0
    doubt = verdicts.mistakes + np.maximum(verdicts.noise - HARMLESS_NOISE, 0)
    return Reading(peaks, unreadable, lost + _average(lost + doubt, TROUBLE_REACH_BLOCKS))


def _find_empty(verdicts: Verdicts, live: BoolArray) -> BoolArray:
    window = np.ones(min(EMPTY_WINDOW_BLOCKS, live.size))
    least = np.interp(verdicts.noise, LEAST_SIGNS_NOISE, LEAST_SIGNS)
    signs = live * (verdicts.presence + verdicts.firm_beats - least)
    empty = np.convolve(np.convolve(signs, window, "valid") < 0, window) > 0
    # A window of noise may end in a few blocks of ECG, which are handed back.
    for _ in range(window.size):
        empty &= ~(widen(~empty & live, 1) & (verdicts.presence > SURE_PRESENCE))
    return empty


def _is_baseline(ecg: FloatArray, gap: IntArray, fs: float) -> bool:
    (start, stop), reach = gap, round(BASELINE_REACH_S * fs)
    if stop - start > LONGEST_FLAT_BASELINE_S * fs or np.any(ecg[start:stop] != ecg[start]):
        return False
    around = np.concatenate((ecg[max(start - reach, 0) : start], ecg[stop : stop + reach]))
    around = around[np.isfinite(around)].astype(np.float64)
    if not around.size:
        return False
    return bool(abs(ecg[start] - np.median(around)) < BASELINE_SHARE * np.ptp(around))


def _find_beatless(peaks: FloatArray, size: int, fs: float) -> FloatArray:
    reach = BEAT_REACH_S * fs
    between = np.column_stack((np.append(0, peaks + reach), np.append(peaks - reach, size)))
    return between[(between[:, 1] - between[:, 0] > LONGEST_PAUSE_S * fs) | (peaks.size == 0)]


def _average(values: FloatArray, reach: int) -> FloatArray:
    window = np.ones(2 * reach + 1)
    return (np.convolve(values, window) / np.convolve(np.ones(values.size), window))[reach:-reach]
