"""Preparing a lead for a network: a fixed rate, fixed lengths, a fixed scale."""

from fractions import Fraction

import numpy as np
from scipy import signal

from pafline.arrays import BoolArray, FloatArray


def fill_gaps(ecg: FloatArray) -> FloatArray:
    """Draw a straight line through every run of NaN."""
    known = np.flatnonzero(np.isfinite(ecg))
    return ecg if known.size == ecg.size else np.interp(np.arange(ecg.size), known, ecg[known])


def resample(ecg: FloatArray, fs: float, target_fs: float) -> FloatArray:
    ratio = Fraction(target_fs / fs).limit_denominator(10_000)
    return signal.resample_poly(ecg, ratio.numerator, ratio.denominator, padtype="line")


def cut_segments(ecg: FloatArray, fs: float, length_s: float) -> FloatArray:
    """Whole segments side by side, as (segment, sample). The remainder is left out."""
    size = round(length_s * fs)
    return ecg[: ecg.size // size * size].reshape(-1, size)


def lack_data(segments: FloatArray) -> BoolArray:
    """Whether each segment has invalid samples in over 1% of it, or is flat in over 95%."""
    moving = np.abs(np.diff(segments, axis=1)) > 0
    return (np.isnan(segments).mean(axis=1) > 0.01) | (moving.mean(axis=1) < 0.05)


def standardize(ecg: FloatArray) -> FloatArray:
    """Z-score along the last axis. A constant stays 0."""
    spread = ecg.std(axis=-1, keepdims=True)
    return (ecg - ecg.mean(axis=-1, keepdims=True)) / np.where(spread > 0, spread, 1)


def band_pass(ecg: FloatArray, fs: float, low_hz: float, high_hz: float) -> FloatArray:
    """A third-order Butterworth filter, run in both directions so that nothing shifts."""
    return signal.sosfiltfilt(
        signal.butter(3, [low_hz, high_hz], "bandpass", fs=fs, output="sos"), ecg
    )
