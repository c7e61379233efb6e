"""Each beat of one lead, measured against the dominant beat around it."""

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.ecg.filters import convolve, gaussian_taps
from pafline.jit import njit

MEASURES = 26
# The dominant beat is found anew for each block, among the beats in it and this far around it.
BLOCK_S, BEFORE_S, AFTER_S = 20.0, 70.0, 10.0
_SMOOTHING_SIGMA_S = 0.008
# A cut has a point every 10 ms. Its parts are the P wave, the QRS complex and the T wave.
_STEP_S, _PEAK, _POINTS = 0.01, 30, 68
_EDGES = _P, _QRS, _T, _END = 5, 22, 42, 64
_MOST_SHIFT = 4
_CANDIDATES = 12
_ALIKE = 0.9
_TINY = 1e-12
# Without a signature, a kernel is compiled anew for each constant that it is called with.
_OVER_A_PART = "f8(f8[::1], f8[::1], i8, i8, i8)"


def compare_beats(
    ecg: FloatArray, fs: float, times_s: FloatArray, offset_s: float = 0.0
) -> FloatArray:
    """Return (beat, `MEASURES`) for a lead that starts at `offset_s`, each from -3.9 to 3.9."""
    steps = np.diff(np.asarray(ecg, np.float32))
    steps[~np.isfinite(steps)] = 0
    slope = convolve(steps, gaussian_taps(_SMOOTHING_SIGMA_S * fs).astype(np.float32))
    cuts = _cut(slope, (times_s - offset_s - _PEAK * _STEP_S) * fs - 0.5, _STEP_S * fs)
    rr_s = np.diff(times_s, prepend=-np.inf, append=np.inf).clip(0.01, 2)
    # Ectopic beats come early and are followed by a wait, so they get less of a vote.
    votes = np.minimum(rr_s[:-1] / rr_s[1:], 1) ** 3
    blocks_s = BLOCK_S * np.unique(times_s // BLOCK_S)
    reaches_s = np.array([-BEFORE_S, 0, BLOCK_S, BLOCK_S + AFTER_S])
    measures = _measure(cuts, votes, np.searchsorted(times_s, blocks_s[:, None] + reaches_s))
    return np.nan_to_num(measures).clip(-3.9, 3.9)


@njit(fastmath=True)
def _cut(slope: FloatArray, firsts: FloatArray, step: float) -> FloatArray:
    cuts = np.zeros((firsts.size, _POINTS))
    for b in range(firsts.size):
        for k in range(_POINTS):
            at = firsts[b] + k * step
            if 0 <= at < slope.size - 1:
                whole = int(at)
                cuts[b, k] = slope[whole] + (at - whole) * (slope[whole + 1] - slope[whole])
    return cuts


@njit(fastmath=True, error_model="numpy")
def _measure(cuts: FloatArray, votes: FloatArray, blocks: IntArray) -> FloatArray:
    measures = np.zeros((len(cuts), MEASURES), np.float32)
    sizes, work = np.empty(len(cuts)), np.empty((2, _POINTS))
    for b in range(len(cuts)):
        sizes[b] = np.sqrt(_dot(cuts[b], cuts[b], _QRS, _T, 0)) + _TINY
    for block in range(len(blocks)):
        first, stop = blocks[block, 0], blocks[block, 3]
        usual, scatter = np.zeros(_POINTS), np.zeros(3)
        share = _find_dominant(cuts[first:stop], sizes[first:stop], votes[first:stop], usual)
        # How far ordinary beats stray from the dominant one is the yardstick for the others.
        total = _TINY
        for n in range(first, stop, 2):
            weight = votes[n] * (0.02 + (_correlate(cuts[n], usual, _QRS, _T, 0) > _ALIKE))
            total += weight
            for part in range(3):
                scatter[part] += weight * _stray(cuts[n], usual, _EDGES[part], _EDGES[part + 1], 0)
        for b in range(blocks[block, 1], blocks[block, 2]):
            row = measures[b]
            _compare(cuts[b], usual, work, row)
            for part in range(3):
                row[21 + part] = scatter[part] / total
            row[24] = 4 * share - 3
            # An ectopic shape comes again, and noise does not.
            best = 0.0
            for n in range(first, stop) if row[0] > -1 else range(0):
                if n != b:
                    best = max(best, _dot(cuts[b], cuts[n], _QRS, _T, 0) / (sizes[b] * sizes[n]))
            row[25] = _unlikeness(best) if row[0] > -1 else -3
    return measures


@njit(fastmath=True, error_model="numpy")
def _find_dominant(
    cuts: FloatArray, sizes: FloatArray, votes: FloatArray, usual: FloatArray
) -> float:
    """Fill `usual` with the mean of the beats of the commonest shape, and return their share."""
    best, most, alike = 0, -1.0, np.empty(len(cuts))
    # An odd step meets both kinds of beat in bigeminy.
    for candidate in range(0, len(cuts), len(cuts) // _CANDIDATES | 1):
        support = 0.0
        for n in range(len(cuts)):
            product = _dot(cuts[candidate], cuts[n], _QRS, _T, 0)
            support += votes[n] * max(product / max(sizes[candidate], sizes[n]) ** 2 - 0.6, 0)
        # Of two common shapes, the narrower one is the conducted beat.
        support /= _spread(cuts[candidate]) ** 2
        if support > most:
            best, most = candidate, support
    for n in range(len(cuts)):
        likeness = _dot(cuts[best], cuts[n], _QRS, _T, 0) / max(sizes[best], sizes[n]) ** 2
        alike[n] = min(max(5 * (likeness - 0.6), 0), 1) + _TINY
    total = 0.0
    for n in range(len(cuts)):
        total += alike[n] * votes[n]
        for k in range(_POINTS):
            usual[k] += alike[n] * votes[n] * cuts[n, k]
    for k in range(_POINTS):
        usual[k] /= total
    return alike.sum() / len(cuts)


@njit(fastmath=True, error_model="numpy")
def _compare(own: FloatArray, usual: FloatArray, levels: FloatArray, row: FloatArray) -> None:
    shift, most = 0, -np.inf
    for lag in range(-_MOST_SHIFT, _MOST_SHIFT + 1):
        product = _dot(own, usual, _QRS, _T, lag)
        if product > most:
            shift, most = lag, product
    _integrate(own, levels[0])
    _integrate(usual, levels[1])
    for k in range(2):
        mine, theirs = levels[0] if k else own, levels[1] if k else usual
        size = _dot(theirs, theirs, _QRS, _T, 0) + _TINY
        row[k] = _unlikeness(_correlate(mine, theirs, _QRS, _T, shift))
        row[2 + k] = np.log(_dot(mine, mine, _QRS, _T, 0) / size + 1e-3)
        row[4 + k] = 2 * _correlate(mine, theirs, _T, _END, shift)
        row[6 + k] = np.log(_dot(mine, mine, _T, _END, 0) / size + 1e-4) / 2 + 1
        row[8 + k] = np.log(_dot(theirs, theirs, _T, _END, 0) / size + 1e-4) / 2 + 1
    size = _dot(usual, usual, _QRS, _T, 0) + _TINY
    row[10], row[11] = 4 * np.log(_spread(own) / 3), 4 * np.log(_spread(usual) / 3)
    row[12] = 8 * (_correlate(own, own, _QRS, _T, 1) - _correlate(usual, usual, _QRS, _T, 1))
    row[13] = 3 * (most / size - 1)
    for part in range(3):
        row[14 + part] = _stray(own, usual, _EDGES[part], _EDGES[part + 1], shift)
    row[17] = 2 * _correlate(own, usual, _P + 3, _QRS + 1, shift)
    row[18] = np.log(_dot(usual, usual, _P + 3, _QRS + 1, 0) / size + 1e-5) / 2 + 2
    roughness = 0.0
    for k in range(1, _POINTS - 1):
        if not _QRS - 2 <= k < _T + 2:
            roughness += (own[k - 1] - 2 * own[k] + own[k + 1]) ** 2
    row[19] = np.log(roughness / size + 1e-5) / 2 + 2
    # A ventricular beat's T wave moves against its QRS complex. A jolt moves both one way.
    qrs = t_wave = 0.0
    for k in range(_QRS, _T):
        qrs += levels[0, k] - levels[1, k]
        t_wave += levels[0, k + _END - _T] - levels[1, k + _END - _T]
    row[20] = np.arcsinh(qrs * t_wave / (_dot(levels[1], levels[1], _QRS, _T, 0) + _TINY)) / 2


@njit(fastmath=True)
def _integrate(slope: FloatArray, level: FloatArray) -> None:
    """The wave itself: zero just before the QRS complex, and without the baseline's drift."""
    drift, height = slope.sum() / _POINTS, 0.0
    for k in range(_POINTS):
        height += slope[k] - drift
        level[k] = height
    base = level[_QRS - 4 : _QRS].sum() / 4
    for k in range(_POINTS):
        level[k] -= base


@njit(fastmath=True, error_model="numpy")
def _spread(slope: FloatArray) -> float:
    """The standard deviation in time of the QRS complex's slopes, in points: its width."""
    total, first, second = _TINY, 0.0, 0.0
    for k in range(_QRS - 3, _T + 2):
        power = slope[k] ** 2
        total, first, second = total + power, first + power * k, second + power * k * k
    return np.sqrt(max(second / total - (first / total) ** 2, 1.0))


@njit(fastmath=True)
def _unlikeness(correlation: float) -> float:
    return np.log(max(1.003 - correlation, 0.003)) * 0.7 + 1.5


@njit(_OVER_A_PART, fastmath=True)
def _dot(a: FloatArray, b: FloatArray, start: int, stop: int, shift: int) -> float:
    total, x, y = 0.0, a[start + shift : stop + shift], b[start:stop]
    for k in range(x.size):
        total += x[k] * y[k]
    return total


@njit(_OVER_A_PART, fastmath=True, error_model="numpy")
def _correlate(a: FloatArray, b: FloatArray, start: int, stop: int, shift: int) -> float:
    lengths = _dot(a, a, start + shift, stop + shift, 0) * _dot(b, b, start, stop, 0)
    return _dot(a, b, start, stop, shift) / np.sqrt(lengths) if lengths > 0 else 0.0


@njit(_OVER_A_PART, fastmath=True, error_model="numpy")
def _stray(own: FloatArray, usual: FloatArray, start: int, stop: int, shift: int) -> float:
    total = 0.0
    for k in range(start, stop):
        total += (own[k + shift] - usual[k]) ** 2
    return np.log(total / (_dot(usual, usual, _QRS, _T, 0) + _TINY) + 1e-4) / 2 + 1.5
