"""An evenly sampled, detrended RR series, as the FFT, Welch and wavelet spectra need."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solveh_banded

from pafline.arrays import FloatArray

LONGEST_SPLINE_GAP_S = 5.0


def resample_intervals(time_s: FloatArray, rr_ms: FloatArray, fs: float = 4.0) -> FloatArray:
    """Sample a cubic spline through the intervals at `fs`, starting at the first.

    A gap of more than 5 s is bridged by a straight line, since a spline swings far out in it.
    """
    grid = time_s[0] + np.arange(int((time_s[-1] - time_s[0]) * fs) + 1) / fs
    gap_s = np.append(np.diff(time_s), 0.0)
    in_gap = gap_s[np.searchsorted(time_s, grid, side="right") - 1] > LONGEST_SPLINE_GAP_S
    return np.where(in_gap, np.interp(grid, time_s, rr_ms), CubicSpline(time_s, rr_ms)(grid))


def detrend(series: FloatArray, smoothing: float = 1000.0, squared: bool = True) -> FloatArray:
    """Remove the smoothness-priors trend (Tarvainen et al. 2002), by a banded solve.

    The trend is (I + λ² D'D)⁻¹ series, where D takes second differences and λ is `smoothing`.
    `squared=False` uses λ in place of λ², as Surucu et al. 2021 print it.
    """
    weight = smoothing**2 if squared else smoothing
    rows = np.full(series.size - 2, float(weight))
    bands = np.zeros((3, series.size))
    bands[0, 2:] = rows
    bands[1, 1:] = np.convolve(rows, [-2, -2])
    bands[2] = 1 + np.convolve(rows, [1, 4, 1])
    centred = series - series.mean()
    return centred - solveh_banded(bands, centred)
