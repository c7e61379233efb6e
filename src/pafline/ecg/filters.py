"""Short FIR filters without delay. Each output depends on a fraction of a second of input.

Taps are cached, since making them costs as much as filtering a short strip. Do not write to them.
"""

from functools import lru_cache

import numpy as np

from pafline.arrays import FloatArray
from pafline.jit import njit

_GAUSSIAN_REACH_SIGMAS = 3.0
# Samples filtered at a time: few enough to stay in the processor's first cache.
_TILE = 1024


@lru_cache
def gaussian_taps(sigma: float, reach: int | None = None) -> FloatArray:
    """Return a low-pass of unit gain, `reach` taps to each side; `sigma` is in samples."""
    if reach is None:
        reach = int(np.ceil(_GAUSSIAN_REACH_SIGMAS * sigma))
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return taps / taps.sum()


@lru_cache
def band_pass_taps(low_hz: float, high_hz: float, reach_s: float, fs: float) -> FloatArray:
    """Return the difference of two Hann-windowed sincs, which has no gain at 0 Hz."""
    reach = int(reach_s * fs)
    time_s = np.arange(-reach, reach + 1) / fs
    window = np.cos(0.5 * np.pi * time_s / reach_s) ** 2
    low, high = (window * np.sinc(2 * edge_hz * time_s) for edge_hz in (low_hz, high_hz))
    return high / high.sum() - low / low.sum()


def decimate(signal: FloatArray, factor: int) -> FloatArray:
    """Smooth `signal`, of over 3 `factor` samples, and keep 0, `factor`, 2 `factor` and so on."""
    if factor == 1:
        return signal
    return _decimate(signal, tuple(gaussian_taps(factor / 2, reach=factor + 1).tolist()))


@njit(fastmath=True)
def convolve(signal: FloatArray, taps: FloatArray) -> FloatArray:
    """Filter with an odd number of symmetric taps, holding the end values beyond the ends."""
    reach = taps.size // 2
    filtered = np.empty_like(signal)
    for start in range(0, signal.size, _TILE):
        tile = filtered[start : start + _TILE]
        first, stop = start - reach, start + tile.size + reach
        if first >= 0 and stop <= signal.size:
            source = signal[first:stop]
        else:
            source = signal[np.minimum(np.maximum(np.arange(first, stop), 0), signal.size - 1)]
        centre, weight = source[reach:], taps[reach]
        for i in range(tile.size):
            tile[i] = weight * centre[i]
        # Four pairs of taps to a sweep save most of the loads and stores of the tile.
        grouped = reach - reach % 4
        for k in range(0, grouped, 4):
            early, late = source[k:], source[2 * reach - k - 3 :]
            w0, w1, w2, w3 = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
            for i in range(tile.size):
                tile[i] += (
                    w0 * (early[i] + late[i + 3])
                    + w1 * (early[i + 1] + late[i + 2])
                    + w2 * (early[i + 2] + late[i + 1])
                    + w3 * (early[i + 3] + late[i])
                )
        for k in range(grouped, reach):
            early, late, weight = source[k:], source[2 * reach - k :], taps[k]
            for i in range(tile.size):
                tile[i] += weight * (early[i] + late[i])
    return filtered


def convolve_three(signal: FloatArray, taps: FloatArray) -> FloatArray:
    """`convolve` with each of three rows of taps, in one pass that shares the loads."""
    reach = taps.shape[1] // 2
    # Half of each row, filled up to a multiple of four. The middle tap meets its sample twice.
    halves = np.zeros((3, reach // 4 * 4 + 4), dtype=taps.dtype)
    halves[:, -reach - 1 :] = taps[:, : reach + 1]
    halves[:, -1] /= 2
    before, after = (np.full(halves.shape[1] - 1, end) for end in (signal[0], signal[-1]))
    filtered = np.empty((3, signal.size), dtype=signal.dtype)
    _convolve_three(np.concatenate((before, signal, after)), halves, filtered)
    return filtered


@njit(fastmath=True)
def _convolve_three(padded: FloatArray, halves: FloatArray, filtered: FloatArray) -> None:
    reach = halves.shape[1] - 1
    for start in range(0, filtered.shape[1], _TILE):
        tile = slice(start, start + _TILE)
        low, middle, high = filtered[0][tile], filtered[1][tile], filtered[2][tile]
        for i in range(low.size):
            low[i] = middle[i] = high[i] = 0
        for k in range(0, reach, 4):
            early, late = padded[start + k :], padded[start + 2 * reach - k - 3 :]
            l0, l1, l2, l3 = halves[0, k], halves[0, k + 1], halves[0, k + 2], halves[0, k + 3]
            m0, m1, m2, m3 = halves[1, k], halves[1, k + 1], halves[1, k + 2], halves[1, k + 3]
            h0, h1, h2, h3 = halves[2, k], halves[2, k + 1], halves[2, k + 2], halves[2, k + 3]
            for i in range(low.size):
                x0, x1 = early[i] + late[i + 3], early[i + 1] + late[i + 2]
                x2, x3 = early[i + 2] + late[i + 1], early[i + 3] + late[i]
                low[i] += l0 * x0 + l1 * x1 + l2 * x2 + l3 * x3
                middle[i] += m0 * x0 + m1 * x1 + m2 * x2 + m3 * x3
                high[i] += h0 * x0 + h1 * x1 + h2 * x2 + h3 * x3


@njit(fastmath=True)
def _decimate(signal: FloatArray, taps: tuple[float, ...]) -> FloatArray:
    """A tuple's length is known to the compiler, and with it the stride, so the loop vectorizes."""
    reach = len(taps) // 2
    stride = reach - 1
    filtered = np.zeros((signal.size + stride - 1) // stride)
    # The taps reach past the ends for at most two outputs each.
    inner, source = filtered[2:-2], signal[2 * stride - reach :]
    for i in range(inner.size):
        total = 0.0
        for k in range(len(taps)):
            total += taps[k] * source[stride * i + k]
        inner[i] = total
    for i in (0, 1, filtered.size - 2, filtered.size - 1):
        for k in range(len(taps)):
            filtered[i] += taps[k] * signal[min(max(stride * i + k - reach, 0), signal.size - 1)]
    return filtered


@njit()
def differentiate(signal: FloatArray) -> FloatArray:
    """Return the step into each sample, scaled so that the largest is near 1, as float32.

    Without offset and unit the signal fits single precision, which filters twice as fast. The
    scale is a power of two, so it changes no rounding.
    """
    # Positive floats are ordered as their bits are, and a maximum of integers vectorizes.
    bits = 0
    for i in range(signal.size - 1):
        bits = max(bits, int(np.float64(abs(signal[i + 1] - signal[i])).view(np.int64)))
    largest = np.int64(bits).view(np.float64)
    steps = np.zeros(signal.size, dtype=np.float32)
    if largest > 0:
        scale = 2.0 ** -np.ceil(np.log2(largest))
        for i in range(signal.size - 1):
            steps[i + 1] = scale * (signal[i + 1] - signal[i])
    return steps
