"""Running estimates of QRS energy and noise energy, one for each block of about a second."""

import numpy as np
from numba import njit

from pafline.arrays import BoolArray, FloatArray

CELL_S = 0.05
CELLS_PER_BLOCK = 20
# The noise level of a block is this many cells up from its quietest.
NOISE_RANK = 9
QRS_REACH_BLOCKS = 5
# In a pause the level holds at this share of the wider level, and so stays above the P waves.
PAUSE_REACH_BLOCKS = 30
PAUSE_SHARE = 0.1
_TINY = 1e-30


def block_length(fs: float) -> int:
    """Return the number of samples in a block."""
    return CELLS_PER_BLOCK * round(CELL_S * fs)


def energy_levels(signal: FloatArray, live: BoolArray, fs: float) -> tuple[FloatArray, FloatArray]:
    """Return the energy of a typical QRS complex and of the noise around each block.

    Only the blocks marked in `live` count, so the levels carry over a gap.
    """
    tallest, quiet = _block_energies(signal, round(CELL_S * fs))
    tallest, quiet = tallest[live], quiet[live]
    # Two blocks hold a beat at any rate above 30 a minute.
    if tallest.size > 1:
        tallest = np.maximum(tallest[:-1], tallest[1:])
    qrs = np.maximum(
        running_median(tallest, QRS_REACH_BLOCKS),
        PAUSE_SHARE * running_median(tallest, PAUSE_REACH_BLOCKS),
    )
    padded = np.concatenate((quiet[:1], quiet, quiet[-1:]))
    noise = (padded[:-2] + 2 * quiet + padded[2:]) / 4
    nearest_live = np.cumsum(live) - 1
    return qrs.take(nearest_live, mode="clip") + _TINY, noise.take(nearest_live, mode="clip")


@njit(cache=True)
def running_median(values: FloatArray, reach: int) -> FloatArray:
    """Return the median of the `2 * reach + 1` values nearest to each, or of all if fewer."""
    width = min(2 * reach + 1, values.size)
    window = np.empty(width)
    for i in range(width):
        window[i] = np.inf
        _replace_sorted(window, i, values[i], i + 1)
    medians = np.empty(values.size)
    for i in range(values.size):
        if reach < i < values.size - reach:
            leaving = 0
            for k in range(width):
                leaving += window[k] < values[i - reach - 1]
            _replace_sorted(window, leaving, values[i + reach], width)
        medians[i] = window[width // 2]
    return medians


@njit(cache=True, inline="always")
def _replace_sorted(window: FloatArray, at: int, value: float, size: int) -> None:
    while at > 0 and window[at - 1] > value:
        window[at] = window[at - 1]
        at -= 1
    while at + 1 < size and window[at + 1] < value:
        window[at] = window[at + 1]
        at += 1
    window[at] = value


@njit(cache=True, fastmath=True)
def _block_energies(signal: FloatArray, cell: int) -> tuple[FloatArray, FloatArray]:
    block = cell * CELLS_PER_BLOCK
    count = (signal.size + block - 1) // block
    # With one block to a column, every loop below runs over all blocks at once.
    cells = np.zeros((CELLS_PER_BLOCK, count), dtype=np.float32)
    for b in range(count):
        # The last block reaches back, to be as long as the others.
        samples = signal[max(min(b * block, signal.size - block), 0) :]
        for c in range(min(CELLS_PER_BLOCK, samples.size // cell)):
            total = np.float32(0)
            for k in range(cell):
                total += samples[np.uint64(c * cell + k)] ** 2
            cells[c, b] = total / cell
    for unsorted in range(CELLS_PER_BLOCK - 1, NOISE_RANK - 1, -1):
        for c in range(unsorted):
            lower, upper = cells[c], cells[c + 1]
            for b in range(count):
                lower[b], upper[b] = min(lower[b], upper[b]), max(lower[b], upper[b])
    return cells[-1].astype(np.float64), cells[NOISE_RANK].astype(np.float64)
