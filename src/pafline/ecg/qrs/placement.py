"""Place each beat on its R peak, between samples and on the same wave from beat to beat."""

import numpy as np

from pafline._jit.compiler import njit
from pafline._jit.vectors import add_up, broadcast, dot, if_greater, inlined, load
from pafline.arrays import BoolArray, FloatArray, IntArray
from pafline.ecg.filters import convolve, gaussian_taps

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
    drawn = np.where(np.isnan(centres), -1, centres - index + margin)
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
        level, first = np.float32(0), index[b] - margin
        for k in range(pieces.shape[1]):
            at = np.uint64(first + k)  # which makes a place before the start a huge one
            if at < np.uint64(slope.size):
                level += slope[at]
            pieces[b, k] = level
    return pieces


@njit(fastmath=True, error_model="numpy")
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
    recent = np.zeros((2 * reach + 1, REMEMBERED_BEATS), np.float32)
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
                votes[t] = _count_votes(wave, tops[t] - reach, recent)
            all_votes = max(votes[:count].sum(), 1.0)
            best = 0.0
            for t in range(count):
                merit = abs(wave[tops[t]]) * np.exp(np.log(SWITCH_RATIO) * votes[t] / all_votes)
                if drawn[b] >= 0:
                    merit *= np.exp(-0.5 * ((tops[t] - drawn[b]) / sigma) ** 2)
                if merit * LATER_WAVE_WEIGHT > best:
                    best, top = merit, tops[t]
        scale = 1 / np.sqrt(dot(wave, top - reach, wave, top - reach, len(recent)))
        for k in range(len(recent)):
            recent[k, b % REMEMBERED_BEATS] = scale * wave[np.uint64(top - reach + k)]
        rise, fall = wave[top] - wave[top - 1], wave[top] - wave[top + 1]
        peaks[b] = top + 0.5 * (rise - fall) / (rise + fall)
    return peaks


@inlined
def _find_tops(wave: FloatArray, start: int, stop: int, tops: IntArray) -> int:
    """Write the crests and troughs that are tall enough to win into `tops`, and count them."""
    count, tallest = 0, 0.0
    here, after = wave[start - 1], wave[start]
    for k in range(start, stop):
        before, here, after = here, after, wave[np.uint64(k + 1)]
        crest = (here > 0) & (here > before) & (here >= after)
        trough = (here < 0) & (here < before) & (here <= after)
        tops[np.uint64(count)] = k
        count += crest | trough
    for t in range(count):
        tallest = max(tallest, abs(wave[tops[t]]))
    kept = 0
    for t in range(count):
        if abs(wave[tops[t]]) * SWITCH_RATIO >= tallest * LATER_WAVE_WEIGHT:
            tops[kept] = tops[t]
            kept += 1
    return kept


@inlined
def _count_votes(wave: FloatArray, start: int, recent: FloatArray) -> float:
    """Give up to one vote for each column of `recent` that the wave resembles from `start` on."""
    products = broadcast(0)
    for k in range(len(recent)):
        others = load(recent, k * REMEMBERED_BEATS, REMEMBERED_BEATS)
        products = products + wave[np.uint64(start + k)] * others
    excess = products / np.sqrt(dot(wave, start, wave, start, len(recent))) - SAME_SHAPE_CORRELATION
    excess = if_greater(excess, 0, excess, 0)
    return add_up(excess * excess) / (1 - SAME_SHAPE_CORRELATION) ** 2
