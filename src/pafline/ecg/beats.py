"""Find the heartbeats in one ECG lead."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pafline.arrays import FloatArray

MIN_FS_HZ = 100.0
MAX_FS_HZ = 1000.0


def detect_beats(ecg: FloatArray, fs: float) -> FloatArray:
    """Return R-peak times in seconds from the first sample (Pan and Tompkins 1985)."""
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        raise ValueError(f"Beat detection needs a sampling rate from 100 to 1000 Hz, not {fs:g}.")
    ecg = np.asarray(ecg, dtype=np.float64)
    known = np.flatnonzero(np.isfinite(ecg))
    if known.size < fs:
        return np.empty(0)
    ecg = np.interp(np.arange(ecg.size), known, ecg[known] - ecg[known[0]])
    band = _smooth(ecg, 0.008 * fs) - _smooth(ecg, 0.025 * fs)
    envelope = np.sqrt(_smooth(np.gradient(band) ** 2, 0.035 * fs))
    reach = round(0.2 * fs)
    peaks = np.flatnonzero(np.diff(np.sign(np.diff(envelope, prepend=0, append=0))) < 0)
    peaks = peaks[envelope[peaks] >= _around(envelope, reach)[peaks].max(axis=1)]
    block = round(2 * fs)
    tallest = np.maximum.reduceat(envelope, np.arange(0, envelope.size, block))
    level = np.median(_around(tallest, 4), axis=1)
    peaks = peaks[envelope[peaks] > 0.35 * level[peaks // block]]
    if not peaks.size:
        return np.empty(0)
    half = round(0.07 * fs)
    shapes = _around(band, half + 1)[peaks]
    shapes = shapes * np.sign(np.sum(shapes**3))
    top = shapes[:, 1:-1].argmax(axis=1)
    left, mid, right = (shapes[np.arange(top.size), top + k] for k in range(3))
    shift = np.clip((right - left) / np.maximum(2 * (2 * mid - left - right), 1e-300), -0.5, 0.5)
    return np.unique(np.clip(peaks + top - half + shift, 0, ecg.size - 1)) / fs


def _around(values: FloatArray, reach: int) -> FloatArray:
    return sliding_window_view(np.pad(values, reach, mode="reflect"), 2 * reach + 1)


def _smooth(values: FloatArray, sigma: float) -> FloatArray:
    reach = int(4 * sigma) + 1
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.convolve(np.pad(values, reach, mode="edge"), taps / taps.sum(), mode="valid")
