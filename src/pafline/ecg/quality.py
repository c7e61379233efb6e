"""Decide where a lead cannot be read."""

from dataclasses import dataclass

import numpy as np

from pafline.arrays import FloatArray
from pafline.ecg.beats import Findings, block_samples, search_lead
from pafline.ecg.spans import covered, find_runs, lie_in, unite

UNREADABLE_NOISE = 0.42
EMPTY_NOISE = 0.5
LONGEST_PAUSE_S = 10.0


@dataclass(frozen=True)
class Reading:
    """The beats of one lead or of several, in samples."""

    peaks: FloatArray
    unreadable: FloatArray  # (n, 2)
    trouble: FloatArray  # for each block; 0 in a clean ECG


def find_unreadable(ecg: FloatArray, fs: float, times_s: FloatArray) -> FloatArray:
    """Return a row of start and end, in seconds, for each stretch whose beats cannot be trusted."""
    unreadable = judge_lead(ecg, fs, search_lead(ecg, fs)).unreadable
    return unite(unreadable, _beatless(np.asarray(times_s) * fs, len(ecg), fs)) / fs


def judge_lead(ecg: FloatArray, fs: float, findings: Findings) -> Reading:
    edges = np.append(np.arange(0, len(ecg), block_samples(fs)), len(ecg))
    noise = _average(findings.noise, 3)
    empty = edges[find_runs(noise > EMPTY_NOISE)]
    peaks = findings.peaks[~lie_in(empty, findings.peaks)]
    noisy = edges[find_runs(noise > UNREADABLE_NOISE)]
    unreadable = unite(findings.gaps, noisy, _beatless(peaks, len(ecg), fs))
    lost = covered(unreadable, edges) > 0
    return Reading(
        peaks, unreadable, _average(np.maximum(findings.noise - 0.15, 0) + lost, 1) + lost
    )


def _beatless(peaks: FloatArray, size: int, fs: float) -> FloatArray:
    bounds = np.concatenate(([0], peaks + 0.2 * fs)), np.concatenate((peaks - 0.2 * fs, [size]))
    between = np.column_stack(bounds)
    return between[(between[:, 1] - between[:, 0] > LONGEST_PAUSE_S * fs) | (peaks.size == 0)]


def _average(values: FloatArray, reach: int) -> FloatArray:
    if not values.size:
        return values
    window = np.ones(2 * reach + 1)
    return (np.convolve(values, window) / np.convolve(np.ones(values.size), window))[reach:-reach]
