"""Power spectra of an RR series, and their power by band."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pafline._jit.compiler import njit
from pafline.arrays import AnyArray, FloatArray
from pafline.hrv.names import BANDS_HZ as BANDS_HZ

TOP_HZ = 0.4
NEGLIGIBLE_MS2 = 1e-9  # power below this is rounding noise
_REACH = 12  # grid cells on each side of a point
_VARIANCE = _REACH / (1.5 * math.pi)  # makes the errors of cutting off and of aliasing equal


class Spectrum(NamedTuple):
    """A one-sided density in bins of equal width: `density_ms2_hz[i]` is centred on `hz[i]`."""

    hz: FloatArray
    density_ms2_hz: FloatArray

    def shares(self, low_hz: float, high_hz: float) -> FloatArray:
        """How much of each bin lies in the band, from 0 to 1. A bin at 0 Hz starts at 0."""
        return _find_shares(np.asarray(self.hz, np.float64), float(low_hz), float(high_hz))

    def power_ms2(self, low_hz: float, high_hz: float) -> float:
        width = self.hz[1] - self.hz[0]
        return float(np.dot(self.density_ms2_hz, self.shares(low_hz, high_hz)) * width)


@njit(error_model="numpy")
def _find_shares(hz: FloatArray, low_hz: float, high_hz: float) -> FloatArray:
    if hz.size < 2:
        raise IndexError("A spectrum needs two bins to tell their width.")
    shares, width = np.zeros(hz.size), hz[1] - hz[0]
    for i in range(hz.size):
        start, end = max(hz[i] - width / 2, 0.0), hz[i] + width / 2
        if start > high_hz:
            break
        if end > low_hz:
            shares[i] = max(min(end, high_hz) - max(start, low_hz), 0.0) / (end - start)
    return shares


def measure_bands(spectrum: Spectrum) -> dict[str, float]:
    """ULF, VLF, LF, HF, their total and LF/HF (Table I of Surucu et al. 2021)."""
    powers = {f"{band}_ms2": spectrum.power_ms2(*edges) for band, edges in BANDS_HZ.items()}
    lf, hf = powers["lf_ms2"], powers["hf_ms2"]
    return powers | {
        "total_ms2": sum(powers.values()),
        "lf_hf_ratio": lf / hf if hf > NEGLIGIBLE_MS2 else math.nan,
    }


def fft_spectrum(series_ms: FloatArray, fs: float) -> Spectrum:
    """The periodogram of the whole series, with no taper."""
    return _mean_periodogram(series_ms[None], np.ones(series_ms.size), fs)


def band_fft_spectrum(series_ms: FloatArray, fs: float) -> Spectrum:
    """At least those bins of `fft_spectrum` that the bands touch.

    An FFT of most lengths takes longer than the sums for these few.
    """
    size = series_ms.size
    count = math.ceil(TOP_HZ * size / fs) + 1
    if 8 * count > size:
        return fft_spectrum(series_ms, fs)
    sums = _fourier_sums(np.arange(size) / size, series_ms - series_ms.mean(), count)
    density = (sums.real**2 + sums.imag**2) * (2 / (fs * size))
    return Spectrum(np.arange(count + 1) * (fs / size), np.append(0, density))


def welch_spectrum(series_ms: FloatArray, fs: float, segment_s: float = 256.0) -> Spectrum:
    """Welch's estimate, from Hann segments that overlap by half.

    It equals `scipy.signal.welch`, whose import takes longer than the features of 50 records.
    """
    size = min(round(segment_s * fs), series_ms.size)
    segments = np.lib.stride_tricks.sliding_window_view(series_ms, size)[:: size - size // 2]
    return _mean_periodogram(segments, np.hanning(size + 1)[:-1], fs)


def lomb_spectrum(time_s: FloatArray, rr_ms: FloatArray) -> Spectrum:
    """The Lomb-Scargle periodogram of the uneven series up to 0.4 Hz, oversampled four times.

    It is scaled so that its area up to half the heart rate is the variance.
    """
    time_s = np.asarray(time_s, np.float64) - time_s.min()
    step_hz = 1 / (4 * time_s.max())
    count = math.ceil(TOP_HZ / step_hz) + 1
    if not np.isfinite(time_s).all() or np.shape(rr_ms) != time_s.shape:
        raise ValueError("a periodogram needs a finite time for each interval")
    signal = _fourier_sums(time_s * step_hz, np.asarray(rr_ms - rr_ms.mean(), np.float64), count)
    window = _fourier_sums(2 * time_s * step_hz, np.ones(time_s.size), count)
    power = _fit_sines(signal, window, time_s.size)
    return Spectrum(np.arange(1, count + 1) * step_hz, 2 * power * rr_ms.mean() / 1000)


def _mean_periodogram(segments: FloatArray, taper: FloatArray, fs: float) -> Spectrum:
    centred = segments - segments.mean(axis=1, keepdims=True)
    density = np.mean(np.abs(np.fft.rfft(centred * taper)) ** 2, axis=0) / (fs * np.sum(taper**2))
    density[1 : (taper.size + 1) // 2] *= 2
    return Spectrum(np.fft.rfftfreq(taper.size, 1 / fs), density)


@njit(error_model="numpy")
def _fit_sines(signal: AnyArray, window: AnyArray, points: int) -> FloatArray:
    power = np.empty(signal.size)
    for k in range(power.size):
        # Lomb's time shift makes the sine and the cosine orthogonal on these sample times. It
        # turns the sum back by half the window's angle, which is the angle of `half`.
        w = window[k]
        size = math.sqrt(w.real**2 + w.imag**2)
        half = w + size + 1e-100 if w.real >= 0 else 1j * (w - size)
        shifted = signal[k] * half.conjugate()
        both = shifted.real**2 / (points + size) + shifted.imag**2 / max(points - size, 1e-9)
        power[k] = both / (half.real**2 + half.imag**2)
    return power


def _fourier_sums(turns: FloatArray, values: FloatArray, count: int) -> AnyArray:
    """Σ values · z^k for k from 1 to `count`, where z is exp(-2πi · turns).

    Each point is spread over an even grid as a Gaussian, which is divided out again after an FFT
    (Dutt and Rokhlin 1993). The error is about 1e-11 of the sum of the sizes. `turns` runs from 0
    to under 1.
    """
    least = max(4 * count, 8 * _REACH)
    size = min(odd << (math.ceil(least / odd) - 1).bit_length() for odd in (1, 3, 5))
    return np.fft.rfft(_spread(turns, values, size))[1 : count + 1] * _find_gains(size)[:count]


@lru_cache(maxsize=16)
def _find_gains(size: int) -> FloatArray:
    cycles = np.arange(1, size // 4 + 1) / size
    return np.exp(2 * np.pi**2 * _VARIANCE * cycles**2) / math.sqrt(2 * np.pi * _VARIANCE)


@njit(error_model="numpy", fastmath={"contract"})
def _spread(turns: FloatArray, values: FloatArray, size: int) -> FloatArray:
    """A Gaussian is a fixed bell times a geometric series (Greengard and Lee 2004)."""
    grid, bell = np.zeros(size + 2 * _REACH), np.empty(_REACH + 1)
    for k in range(_REACH + 1):
        bell[k] = math.exp(-0.5 * k * k / _VARIANCE)
    for point in range(turns.size):
        cell = int(turns[point] * size)
        fraction, near = turns[point] * size - cell, grid[cell:]
        later = earlier = values[point] * math.exp(-0.5 * fraction**2 / _VARIANCE)
        rise = math.exp(fraction / _VARIANCE)
        fall = 1 / rise
        for k in range(_REACH):
            later *= rise
            near[_REACH + 1 + k] += later * bell[k + 1]
            near[_REACH - k] += earlier * bell[k]
            earlier *= fall
    for k in range(_REACH):  # The grid is a circle.
        grid[size + k] += grid[k]
        grid[_REACH + k] += grid[_REACH + size + k]
    return grid[_REACH:-_REACH]
