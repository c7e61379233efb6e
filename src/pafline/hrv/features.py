"""All 48 features of Surucu et al. 2021 for one window, and the windows of a long record."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, Self

from pafline.hrv.intervals import Intervals
from pafline.hrv.poincare import measure_poincare
from pafline.hrv.resampling import detrend, resample_intervals
from pafline.hrv.spectra import (
    Spectrum,
    band_fft_spectrum,
    fft_spectrum,
    lomb_spectrum,
    measure_bands,
    welch_spectrum,
)
from pafline.hrv.time_domain import measure_time_domain
from pafline.hrv.wavelets import measure_wavelet_entropies, packet_powers, packet_spectrum

MIN_DIFFERENCES = 30


class HrvWindow:
    """The heart-rate variability of one window, by the 48 features of Surucu et al. 2021.

    Parameters
    ----------
    intervals
        The kept ones are used. They must give 30 successive differences.
    resample_hz
        The rate in Hz of the even series that the spectra are taken of.
    smoothing, squared
        The detrending's lambda, and whether it is squared as Tarvainen et al. 2002 have it.

    Examples
    --------
    >>> times_s = np.cumsum(np.resize([0.78, 0.82], 400))
    >>> round(pafline.hrv.HrvWindow(pafline.hrv.clean_intervals(times_s)).features()["rmssd_ms"])
    40
    """

    def __init__(
        self,
        intervals: Intervals,
        *,
        resample_hz: float = 4.0,
        smoothing: float = 1000.0,
        squared: bool = True,
    ) -> None:
        self.nn_ms, self.differences_ms = intervals.nn_ms, intervals.differences_ms
        if self.differences_ms.size < MIN_DIFFERENCES:
            raise ValueError(
                f"{self.differences_ms.size} pairs of successive intervals are kept, "
                f"and the features need {MIN_DIFFERENCES}"
            )
        self.time_s, self.fs = intervals.time_s[intervals.kept], resample_hz
        even = resample_intervals(self.time_s, self.nn_ms, resample_hz)
        self.detrended_ms = detrend(even, smoothing, squared)
        self.packets_ms2 = packet_powers(self.detrended_ms)

    @classmethod
    def from_settings(cls, intervals: Intervals, settings: Mapping[str, Any]) -> Self:
        """Prepare a window as the settings under `features` say."""
        return cls(
            intervals,
            resample_hz=settings["resample_hz"],
            smoothing=settings["detrend_lambda"],
            squared=settings["detrend_squared"],
        )

    def spectra(self) -> dict[str, Spectrum]:
        """The four spectra. Lomb-Scargle takes the intervals as they are, trend included."""
        return self._spectra(fft_spectrum(self.detrended_ms, self.fs))

    def _spectra(self, fft: Spectrum) -> dict[str, Spectrum]:
        return {
            "fft": fft,
            "welch": welch_spectrum(self.detrended_ms, self.fs),
            "lomb": lomb_spectrum(self.time_s, self.nn_ms),
            "wavelet": packet_spectrum(self.packets_ms2, self.fs),
        }

    def features(self) -> dict[str, float]:
        """The features by name. Ratios and entropies are NaN if the rhythm has no variability."""
        values = measure_time_domain(self.nn_ms, self.differences_ms)
        spectra = self._spectra(band_fft_spectrum(self.detrended_ms, self.fs))
        for method, spectrum in spectra.items():
            values |= {f"{method}_{name}": power for name, power in measure_bands(spectrum).items()}
        values |= measure_wavelet_entropies(self.packets_ms2, self.fs)
        values |= measure_poincare(values["sdnn_ms"], values["sdsd_ms"])
        return {name: float(value) for name, value in values.items()}


def split_into_windows(
    duration_s: float, window_s: float, shortest_s: float
) -> list[tuple[float, float]]:
    """Start and end of each window. A remainder under `shortest_s` joins the last window."""
    count = max(1, int(duration_s // window_s) + (duration_s % window_s >= shortest_s))
    return list(pairwise([index * window_s for index in range(count)] + [duration_s]))


def cut_windows(
    intervals: Intervals, duration_s: float, window_s: float, shortest_s: float
) -> Iterator[tuple[dict[str, float], Intervals]]:
    """Each window's place, with the share of it that kept intervals cover, and its intervals."""
    for start_s, end_s in split_into_windows(duration_s, window_s, shortest_s):
        window = intervals.between(start_s, end_s)
        kept_s = float(window.nn_ms.sum()) / 1000
        coverage = min(1.0, kept_s / (end_s - start_s)) if kept_s else 0.0
        yield {"start_s": start_s, "end_s": end_s, "coverage_fraction": coverage}, window
