"""An evenly sampled, detrended RR series, as the FFT, Welch and wavelet spectra need."""

import numpy as np

from pafline._jit.compiler import njit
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
    return _sample(time_s, rr_ms, _spline_slopes(step_s, chord), float(fs))


@njit(error_model="numpy")
def _sample(time_s: FloatArray, rr_ms: FloatArray, slope: FloatArray, fs: float) -> FloatArray:
    even, i = np.empty(int((time_s[-1] - time_s[0]) * fs) + 1), 0
    for piece in range(time_s.size - 1):
        step_s, leaving = time_s[piece + 1] - time_s[piece], slope[piece]
        chord = (rr_ms[piece + 1] - rr_ms[piece]) / step_s
        bend = (leaving + slope[piece + 1] - 2 * chord) / step_s
        square, cube = (chord - leaving) / step_s - bend, bend / step_s
        if step_s > LONGEST_SPLINE_GAP_S:
            leaving, square, cube = chord, 0.0, 0.0
        end_s = time_s[piece + 1] if piece < time_s.size - 2 else np.inf
        while i < even.size and time_s[0] + i / fs < end_s:
            since_s = time_s[0] + i / fs - time_s[piece]
            even[i] = rr_ms[piece] + since_s * (leaving + since_s * (square + since_s * cube))
            i += 1
    return even


def detrend(series: FloatArray, smoothing: float = 1000.0, squared: bool = True) -> FloatArray:
    """Remove the smoothness-priors trend (Tarvainen et al. 2002), by a banded solve.

    The trend is (I + λ² D'D)⁻¹ series, where D takes second differences and λ is `smoothing`.
    `squared=False` uses λ in place of λ², as Surucu et al. 2021 print it.
    """
    if series.size < 3 or not np.isfinite(series).all():
        raise ValueError("detrending needs three or more finite values")
    centred = np.asarray(series - series.mean(), np.float64)
    return centred - _find_trend(centred, float(smoothing**2 if squared else smoothing))


@njit(error_model="numpy", fastmath={"contract"})
def _find_trend(series: FloatArray, weight: float) -> FloatArray:
    """By the factors L·P·L' of the five-banded matrix. Importing scipy's solver costs far more."""
    size = series.size
    # The two bands below L's diagonal. Each array starts with two zeros, and `trend` ends so too.
    work = np.zeros((4, size + 4))
    near, far, pivots, trend = work[0], work[1], work[2], work[3]
    for i in range(2, size + 2):
        # Whether D has a row that starts at this value, one before it, and two before it.
        here, last, before = i < size, 2 < i <= size, i > 3
        carried = near[i - 1] * pivots[i - 1]
        pivots[i] = 1 + weight * (here + 4 * last + before) - weight * before * far[i - 2]
        pivots[i] -= near[i - 1] * carried
        near[i] = (-2 * weight * (here + last) - far[i - 1] * carried) / pivots[i]
        far[i] = weight * here / pivots[i]
        trend[i] = series[i - 2] - far[i - 2] * trend[i - 2] - near[i - 1] * trend[i - 1]
    for i in range(size + 1, 1, -1):
        trend[i] = trend[i] / pivots[i] - far[i] * trend[i + 2] - near[i] * trend[i + 1]
    return trend[2:-2]


def _spline_slopes(step: FloatArray, chord: FloatArray) -> FloatArray:
    """The slope at each knot of the not-a-knot spline, from the pieces' lengths and mean slopes.

    The spline is that of `scipy.interpolate.CubicSpline`, whose import takes longer than the
    features of 100 windows.
    """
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
    return _solve(below, diagonal, above, np.concatenate([[end(0, 1)], inner, [end(-1, -2)]]))


@njit(error_model="numpy")
def _solve(
    below: FloatArray, diagonal: FloatArray, above: FloatArray, right: FloatArray
) -> FloatArray:
    """A tridiagonal system, in place. A spline's needs no pivoting (de Boor 1978)."""
    for i in range(1, right.size):
        factor = below[i - 1] / diagonal[i - 1]
        diagonal[i] -= factor * above[i - 1]
        right[i] -= factor * right[i - 1]
    right[-1] /= diagonal[-1]
    for i in range(right.size - 2, -1, -1):
        right[i] = (right[i] - above[i] * right[i + 1]) / diagonal[i]
    return right
