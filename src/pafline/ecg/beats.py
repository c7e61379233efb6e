"""Find the heartbeats in one ECG lead."""

from dataclasses import dataclass

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.ecg.candidates import find_candidates
from pafline.ecg.decision import choose_beats
from pafline.ecg.filters import decimate, differentiate
from pafline.ecg.gaps import bridge_gaps
from pafline.ecg.levels import block_length
from pafline.ecg.placement import place_peaks
from pafline.ecg.spans import covered, lie_in

MIN_FS_HZ = 100.0
MAX_FS_HZ = 1000.0
# Faster recordings are decimated by the largest whole factor that keeps this rate.
MIN_WORKING_FS_HZ = 120.0
# Anything shorter has nothing to compare a peak with.
MIN_DURATION_S = 0.5
# A peak this close to an end cannot be told from a wave that the end cuts off.
EDGE_S = 0.02


@dataclass(frozen=True)
class Findings:
    """What the search of one lead gives, in its samples."""

    peaks: FloatArray
    gaps: IntArray  # non-finite and flat stretches
    noise: FloatArray  # for each block, as a share of the QRS amplitude


def detect_beats(ecg: FloatArray, fs: float) -> FloatArray:
    """Return the R-peak times of one lead, in seconds from its first sample, strictly increasing.

    `fs` is from 100 to 1000 Hz. Polarity, unit and offset do not matter. Non-finite and flat
    stretches hold no beats. Peaks are placed between samples.

    The method is that of Pan and Tompkins (1985), except that the band-pass adapts to the noise,
    thresholds look both ways in time, and search-back and T-wave rejection are costs in one choice
    of the best sequence, which also weighs each peak's shape. See `docs/beats.md`.
    """
    return search_lead(ecg, fs).peaks / fs


def block_samples(fs: float) -> int:
    """Return the length of the blocks, of about a second, in which a lead is judged."""
    factor = _decimation(fs)
    return factor * block_length(fs / factor)


def search_lead(ecg: FloatArray, fs: float, settled: FloatArray | None = None) -> Findings:
    """Find the beats of one lead, and how sure they are.

    `settled` holds the peaks that an earlier, overlapping piece gave, in samples of this one. These
    beats stay on their wave, so that the choice of wave carries on from piece to piece.
    """
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        raise ValueError(
            f"Beat detection needs a sampling rate from {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz, "
            f"not {fs:g}. Check the rate, or resample the recording."
        )
    if np.ndim(ecg) != 1:
        raise ValueError(
            f"Beat detection needs one lead, not an array of shape {np.shape(ecg)}. "
            "Pass one column, for example ecg[:, 0]."
        )
    fs, block = float(fs), block_samples(fs)
    edges = np.append(np.arange(0, len(ecg), block), len(ecg))
    nothing = np.zeros(edges.size - 1)
    if len(ecg) < MIN_DURATION_S * fs:
        return Findings(np.empty(0), np.empty((0, 2), dtype=np.int64), nothing + 1)
    bridged, gaps = bridge_gaps(np.ascontiguousarray(ecg, dtype=np.float64), fs)
    factor = _decimation(fs)
    working_fs = fs / factor
    live = covered(gaps, edges) < np.diff(edges) / 2
    if not live.any():
        return Findings(np.empty(0), gaps, nothing + 1)

    slope = differentiate(decimate(bridged, factor))
    candidates = find_candidates(slope, live, working_fs)
    beats = choose_beats(candidates, working_fs)
    pins = np.empty(0) if settled is None else settled / factor
    peaks = factor * place_peaks(slope, beats, pins, working_fs)
    inside = (peaks >= EDGE_S * fs) & (peaks <= bridged.size - 1 - EDGE_S * fs)
    return Findings(peaks[inside & ~lie_in(gaps, peaks)], gaps, candidates.block_noise)


def _decimation(fs: float) -> int:
    return max(int(fs / MIN_WORKING_FS_HZ), 1)
