"""Find the heartbeats in one ECG lead."""

import numpy as np

from pafline.arrays import BoolArray, FloatArray, IntArray
from pafline.ecg.candidates import find_candidates
from pafline.ecg.decision import choose_beats
from pafline.ecg.filters import decimate, differentiate
from pafline.ecg.gaps import bridge_gaps
from pafline.ecg.levels import block_length
from pafline.ecg.placement import place_peaks

MIN_FS_HZ = 100.0
MAX_FS_HZ = 1000.0
# Faster recordings are decimated by the largest whole factor that keeps this rate.
MIN_WORKING_FS_HZ = 120.0
# Anything shorter has nothing to compare a peak with.
MIN_DURATION_S = 0.5
# A peak this close to an end cannot be told from a wave that the end cuts off.
EDGE_S = 0.02


def detect_beats(ecg: FloatArray, fs: float) -> FloatArray:
    """Return the R-peak times of one lead, in seconds from its first sample, strictly increasing.

    `fs` is from 100 to 1000 Hz. Polarity, unit and offset do not matter. Non-finite and flat
    stretches hold no beats. Peaks are placed between samples.

    The method is that of Pan and Tompkins (1985), except that the band-pass adapts to the noise,
    thresholds look both ways in time, and search-back and T-wave rejection are costs in one choice
    of the best sequence, which also weighs each peak's shape. See `docs/beats.md`.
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
    fs = float(fs)
    if len(ecg) < MIN_DURATION_S * fs:
        return np.empty(0)
    bridged, gaps = bridge_gaps(np.ascontiguousarray(ecg, dtype=np.float64), fs)
    factor = max(int(fs / MIN_WORKING_FS_HZ), 1)
    working_fs = fs / factor
    live = _live_blocks(gaps, bridged.size, factor * block_length(working_fs))
    if not live.any():
        return np.empty(0)

    slope = differentiate(decimate(bridged, factor))
    beats = choose_beats(find_candidates(slope, live, working_fs), working_fs)
    samples = factor * place_peaks(slope, beats, working_fs)
    inside = (samples >= EDGE_S * fs) & (samples <= bridged.size - 1 - EDGE_S * fs)
    outside_gaps = np.searchsorted(gaps.ravel(), samples, side="right") % 2 == 0
    return samples[inside & outside_gaps] / fs


def _live_blocks(gaps: IntArray, size: int, block: int) -> BoolArray:
    """Mark the blocks of `block` samples that lie mostly outside the gaps."""
    edges = np.append(np.arange(0, size, block), size)
    lost = np.cumsum(np.append(0, gaps[:, 1] - gaps[:, 0])).repeat(2)[1:-1]
    lost_before = np.interp(edges, gaps.ravel(), lost) if gaps.size else np.zeros(edges.size)
    return np.diff(lost_before) < np.diff(edges) / 2
