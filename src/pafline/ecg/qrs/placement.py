"""Place each beat on its R peak, between samples and on the same wave from beat to beat."""

import numpy as np

from pafline.arrays import BoolArray, FloatArray, IntArray
from pafline.ecg.filters import convolve, gaussian_taps
from pafline.jit import njit

# Smoothing removes mains hum and makes the top of the wave close to a parabola.
SMOOTHING_SIGMA_S = 0.009
BASELINE_SIGMA_S = 0.045
# Under half the refractory period, so that two beats never land on one wave.
SEARCH_REACH_S = 0.075
SHAPE_REACH_S = 0.06
REMEMBERED_BEATS = 8
# After this long without a beat the choice starts anew, so a chunk's margin holds all it needs.
MEMORY_S = 20.0
SAME_SHAPE_CORRELATION = 0.6
# The wave that recent beats of the same shape used is kept until another is this much taller.
SWITCH_RATIO = 2.0
# The first of two like waves is the R wave, whichever way it points.
LATER_WAVE_WEIGHT = 0.85
# In noise, a wave this far from where the network puts the beat counts for less.
CENTRE_SIGMA_S = 0.07


def place_peaks(
    slope: FloatArray,
    index: IntArray,
    fs: float,
    centres: FloatArray | None = None,
    pins: FloatArray | None = None,
) -> FloatArray:
    """Return the fractional sample of the main wave near each `index`, given the ECG's slope.

    A beat with one of the sorted `pins` within reach takes the wave that is nearest to it.
    Otherwise waves near the beat's centre are preferred, unless that is NaN.
    """
    centres = np.full(index.size, np.nan) if centres is None else centres
    pins = np.empty(0) if pins is None else pins
    baseline = gaussian_taps(BASELINE_SIGMA_S * fs)
    band = gaussian_taps(SMOOTHING_SIGMA_S * fs, reach=baseline.size // 2) - baseline
    search, reach = int(SEARCH_REACH_S * fs), round(SHAPE_REACH_S * fs)
    margin = search + reach + baseline.size // 2
    pieces = _cut_pieces(slope, index, margin)
    waves = convolve(pieces.ravel(), band.astype(np.float32)).reshape(pieces.shape)
    pinned = np.append(pins, 2 * slope.size + margin)[np.searchsorted(pins, index - search - 1)] - (
        index - margin
    )
    afresh = index - np.append(0, index[:-1]) > MEMORY_S * fs
    drawn = np.nan_to_num(centres - index + margin, nan=-1)
    return (
        index
        - margin
        + _follow_wave(waves, pinned, drawn, CENTRE_SIGMA_S * fs, afresh, search, reach)
    )


@njit()
def _cut_pieces(slope: FloatArray, index: IntArray, margin: int) -> FloatArray:
    """Sum the slope back into the ECG around each beat, one beat to a row."""
    pieces = np.empty((index.size, 2 * margin + 1), dtype=np.float32)
    for b in range(index.size):
        level = np.float32(0)
        for k in range(pieces.shape[1]):
            at = index[b] - margin + k
            if 0 <= at < slope.size:
                level += slope[at]
            pieces[b, k] = level
    return pieces


@njit(fastmath=True)
def _follow_wave(
    waves: FloatArray,
    pinned: FloatArray,
    drawn: FloatArray,
    sigma: float,
    afresh: BoolArray,
    search: int,
    reach: int,
) -> FloatArray:
    middle = waves.shape[1] // 2
    recent = np.zeros((REMEMBERED_BEATS, 2 * reach + 1))
    tops = np.empty(2 * search + 1, dtype=np.int64)
    votes = np.empty(tops.size)
    peaks = np.full(len(waves), float(middle))
    for b in range(len(waves)):
        wave = waves[b]
        if afresh[b]:
            recent[:] = 0
        count = _find_tops(wave, middle - search, middle + search + 1, tops)
        if count == 0:
            continue
        top = tops[0]
        if pinned[b] <= middle + search + 1:
            for t in range(count):
                if abs(tops[t] - pinned[b]) < abs(top - pinned[b]):
                    top = tops[t]
        elif count > 1:
            for t in range(count):
                votes[t] = _count_votes(wave[tops[t] - reach : tops[t] + reach + 1], recent)
            all_votes = max(votes[:count].sum(), 1.0)
            best = 0.0
            for t in range(count):
                merit = abs(wave[tops[t]]) * SWITCH_RATIO ** (votes[t] / all_votes)
                if drawn[b] >= 0:
                    merit *= np.exp(-0.5 * ((tops[t] - drawn[b]) / sigma) ** 2)
                if merit * LATER_WAVE_WEIGHT > best:
                    best, top = merit, tops[t]
        shape = wave[top - reach : top + reach + 1]
        length = _length(shape)
        for k in range(shape.size):
            recent[b % REMEMBERED_BEATS, k] = shape[k] / length
        rise, fall = wave[top] - wave[top - 1], wave[top] - wave[top + 1]
        peaks[b] = top + 0.5 * (rise - fall) / (rise + fall)
    return peaks


@njit(inline="always")
def _find_tops(wave: FloatArray, start: int, stop: int, tops: IntArray) -> int:
    """Write the crests and troughs that are tall enough to win into `tops`, and count them."""
    count, tallest = 0, 0.0
    for k in range(start, stop):
        before, here, after = wave[k - 1], wave[k], wave[k + 1]
        crest = (here > 0) & (here > before) & (here >= after)
        trough = (here < 0) & (here < before) & (here <= after)
        tops[count] = k
        count += crest | trough
    for t in range(count):
        tallest = max(tallest, abs(wave[tops[t]]))
    kept = 0
    for t in range(count):
        if abs(wave[tops[t]]) * SWITCH_RATIO >= tallest * LATER_WAVE_WEIGHT:
            tops[kept] = tops[t]
            kept += 1
    return kept


@njit(fastmath=True, inline="always")
def _count_votes(shape: FloatArray, recent: FloatArray) -> float:
    """Give up to one vote for each recent beat that `shape` resembles."""
    length = _length(shape)
    votes = 0.0
    for r in range(len(recent)):
        product = 0.0
        for k in range(shape.size):
            product += shape[k] * recent[r, k]
        excess = max(product / length - SAME_SHAPE_CORRELATION, 0.0)
        votes += (excess / (1 - SAME_SHAPE_CORRELATION)) ** 2
    return votes


@njit(fastmath=True, inline="always")
def _length(shape: FloatArray) -> float:
    total = 0.0
    for k in range(shape.size):
        total += float(shape[k]) ** 2
    return np.sqrt(total)
