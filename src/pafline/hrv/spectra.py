"""Power spectra of an RR series, and their power by band."""

import math
from typing import NamedTuple

import numpy as np

from pafline.arrays import AnyArray, FloatArray

BANDS_HZ = {"ulf": (0.0, 0.003), "vlf": (0.003, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}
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
        width = self.hz[1] - self.hz[0]
        starts, ends = np.maximum(self.hz - width / 2, 0), self.hz + width / 2
        overlap = np.minimum(ends, high_hz) - np.maximum(starts, low_hz)
        return np.maximum(overlap, 0) / (ends - starts)

    def power_ms2(self, low_hz: float, high_hz: float) -> float:
        width = self.hz[1] - self.hz[0]
        return float(np.dot(self.density_ms2_hz, self.shares(low_hz, high_hz)) * width)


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
    signal, window = _fourier_sums(time_s * step_hz, rr_ms - rr_ms.mean(), count)
    # Lomb's time shift makes the sine and the cosine orthogonal on these sample times.
    shifted = signal * np.exp(-0.5j * np.angle(window))
    cosines, sines = time_s.size + np.abs(window), time_s.size - np.abs(window)
    power = shifted.real**2 / cosines + shifted.imag**2 / np.maximum(sines, 1e-9)
    return Spectrum(np.arange(1, count + 1) * step_hz, 2 * power * rr_ms.mean() / 1000)


def _mean_periodogram(segments: FloatArray, taper: FloatArray, fs: float) -> Spectrum:
    centred = segments - segments.mean(axis=1, keepdims=True)
    density = np.mean(np.abs(np.fft.rfft(centred * taper)) ** 2, axis=0) / (fs * np.sum(taper**2))
    density[1 : (taper.size + 1) // 2] *= 2
    return Spectrum(np.fft.rfftfreq(taper.size, 1 / fs), density)


def _fourier_sums(turns: FloatArray, values: FloatArray, count: int) -> tuple[AnyArray, AnyArray]:
    """Σ values · z^k and Σ z^2k for k from 1 to `count`, where z is exp(-2πi · turns).

    Each point is spread over an even grid as a Gaussian, which is divided out again after an FFT
    (Dutt and Rokhlin 1993). The error is about 1e-11 of the sum of the sizes. `turns` runs from 0
    to 1/4, and the sums are those of a slightly later series, which no periodogram can tell.
    """
    least = max(8 * count, 8 * _REACH)
    size = min(odd << (math.ceil(least / odd) - 1).bit_length() for odd in (1, 3, 5))
    cell, fraction = np.divmod(turns * size, 1)
    offsets = np.arange(2 * _REACH)[:, None]
    bell = offsets - (fraction + (_REACH - 1))
    bell *= bell
    bell *= -0.5 / _VARIANCE
    np.exp(bell, out=bell)
    cells = (cell.astype(np.intp) + offsets).ravel()
    plain = np.fft.rfft(np.bincount(cells, bell.ravel(), size))
    bell *= values
    weighted = np.fft.rfft(np.bincount(cells, bell.ravel(), size))
    cycles = np.arange(1, 2 * count + 1) / size
    gain = np.exp(2 * np.pi**2 * _VARIANCE * cycles**2) / math.sqrt(2 * np.pi * _VARIANCE)
    return weighted[1 : count + 1] * gain[:count], plain[2 : 2 * count + 1 : 2] * gain[1::2]
