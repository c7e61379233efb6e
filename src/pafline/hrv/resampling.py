"""An evenly sampled, detrended RR series, as the FFT, Welch and wavelet spectra need."""

import numpy as np

from pafline.arrays import FloatArray

LONGEST_SPLINE_GAP_S = 5.0


def resample_intervals(time_s: FloatArray, rr_ms: FloatArray, fs: float = 4.0) -> FloatArray:
    """Sample a cubic spline through the intervals at `fs`, starting at the first.

    A gap of more than 5 s is bridged by a straight line, since a spline swings far out in it.
    """
    time_s, rr_ms = np.asarray(time_s, np.float64), np.asarray(rr_ms, np.float64)
    step_s = np.diff(time_s)
    if not (step_s.size and (step_s > 0).all() and np.isfinite(time_s + rr_ms).all()):
        raise ValueError("resampling needs two or more finite intervals, at increasing times")
    chord = np.diff(rr_ms) / step_s
    slope = _spline_slopes(step_s, chord)
    in_gap = step_s > LONGEST_SPLINE_GAP_S
    leaving, arriving = (np.where(in_gap, chord, ends) for ends in (slope[:-1], slope[1:]))
    bend = (leaving + arriving - 2 * chord) / step_s
    square, cube = (chord - leaving) / step_s - bend, bend / step_s

    grid = time_s[0] + np.arange(int((time_s[-1] - time_s[0]) * fs) + 1) / fs
    piece = np.searchsorted(time_s[1:-1], grid, side="right")
    since_s = grid - time_s[piece]
    return rr_ms[piece] + since_s * (
        leaving[piece] + since_s * (square[piece] + since_s * cube[piece])
    )


def detrend(series: FloatArray, smoothing: float = 1000.0, squared: bool = True) -> FloatArray:
    """Remove the smoothness-priors trend (Tarvainen et al. 2002), by a banded solve.

    The trend is (I + λ² D'D)⁻¹ series, where D takes second differences and λ is `smoothing`.
    `squared=False` uses λ in place of λ², as Surucu et al. 2021 print it.
    """
    from scipy.linalg import solveh_banded  # a job of short records never needs it

    weight = smoothing**2 if squared else smoothing
    rows = np.full(series.size - 2, float(weight))
    bands = np.zeros((3, series.size), order="F")
    bands[0] = 1 + np.convolve(rows, [1, 4, 1])
    bands[1, :-1] = np.convolve(rows, [-2, -2])
    bands[2, :-2] = rows
    centred = series - series.mean()
    return centred - solveh_banded(bands, centred, overwrite_ab=True, lower=True)


def _spline_slopes(step: FloatArray, chord: FloatArray) -> FloatArray:
    """The slope at each knot of the not-a-knot spline, from the pieces' lengths and mean slopes.

    The spline is that of `scipy.interpolate.CubicSpline`, whose import takes longer than the
    features of 100 windows.
    """
    from scipy.linalg.lapack import dgtsv

    if step.size < 3:  # a line or a parabola
        curve = (chord[-1] - chord[0]) / step.sum()
        return np.append(chord - curve * step, chord[-1] + curve * step[-1])

    def end(near: int, far: int) -> float:
        both = step[near] + step[far]
        own = (step[near] + 2 * both) * step[far] * chord[near]
        return (own + step[near] ** 2 * chord[far]) / both

    pairs = step[:-1] + step[1:]
    below, above = np.append(step[1:], pairs[-1]), np.append(pairs[0], step[:-1])
    diagonal = np.concatenate([[step[1]], 2 * pairs, [step[-2]]])
    inner = 3 * (step[1:] * chord[:-1] + step[:-1] * chord[1:])
    return dgtsv(below, diagonal, above, np.concatenate([[end(0, 1)], inner, [end(-1, -2)]]))[3]
