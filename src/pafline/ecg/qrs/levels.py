"""Running estimates of QRS energy and noise energy, one for each block of about a second."""

import numpy as np

from pafline.arrays import BoolArray, FloatArray
from pafline.jit import njit

CELL_S = 0.05
CELLS_PER_BLOCK = 20
# The noise level of a block is this many cells up from its quietest.
NOISE_RANK = 9
QRS_REACH_BLOCKS = 7
# In a pause the level holds at this share of the wider level, and so stays above the P waves.
PAUSE_REACH_BLOCKS = 28
PAUSE_SHARE = 0.5
_USUAL_CELL = 6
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
    qrs = running_median(tallest, QRS_REACH_BLOCKS, 1)
    wider = running_median(qrs, PAUSE_REACH_BLOCKS // QRS_REACH_BLOCKS, QRS_REACH_BLOCKS)
    qrs = np.maximum(qrs, PAUSE_SHARE * wider)
    padded = np.concatenate((quiet[:1], quiet, quiet[-1:]))
    noise = (padded[:-2] + 2 * quiet + padded[2:]) / 4
    nearest_live = np.cumsum(live) - 1
    return qrs.take(nearest_live, mode="clip") + _TINY, noise.take(nearest_live, mode="clip")


@njit()
def running_median(values: FloatArray, reach: int, stride: int) -> FloatArray:
    """Return the median of each value and of `reach` more to each side, `stride` apart.

    Near the ends the window stops sliding, so that it stays full. Results have single precision.
    """
    width = min(2 * reach + 1, (values.size - 1) // stride + 1)
    span = (width - 1) * stride
    windows = np.empty((width, values.size - span), dtype=np.float32)
    for k in range(width):
        row, source = windows[k], values[k * stride :]
        for i in range(row.size):
            row[i] = source[i]
    _sort_columns_down_to(windows, width // 2)
    inner = windows[width // 2]
    medians = np.empty(values.size)
    for i in range(values.size):
        medians[i] = inner[min(max(i - span // 2, 0), inner.size - 1)]
    return medians


@njit(fastmath=True)
def _sort_columns_down_to(table: FloatArray, rank: int) -> None:
    """Put rows `rank` and above in order. Bubbling has no branches, so columns sort in parallel."""
    for unsorted in range(len(table) - 1, rank - 1, -1):
        for row in range(unsorted):
            lower, upper = table[row], table[row + 1]
            for i in range(lower.size):
                lower[i], upper[i] = min(lower[i], upper[i]), max(lower[i], upper[i])


@njit(fastmath=True)
def _block_energies(signal: FloatArray, cell: int) -> tuple[FloatArray, FloatArray]:
    block = cell * CELLS_PER_BLOCK
    count = (signal.size + block - 1) // block
    cells = np.zeros((CELLS_PER_BLOCK, count), dtype=np.float32)
    sums = np.zeros(CELLS_PER_BLOCK, dtype=np.float32)
    for b in range(count):
        # The last block reaches back, to be as long as the others.
        samples = signal[max(min(b * block, signal.size - block), 0) :][:block]
        # Most rates give cells of this length, and loops of known length run twice as fast.
        if cell == _USUAL_CELL and samples.size == block:
            for c in range(CELLS_PER_BLOCK):
                total = np.float32(0)
                for k in range(_USUAL_CELL):
                    total += samples[c * _USUAL_CELL + k] * samples[c * _USUAL_CELL + k]
                cells[c, b] = total
            continue
        sums[:] = 0
        for k in range(cell):
            for c in range(samples.size // cell):
                sample = samples[np.uint64(c * cell + k)]
                sums[c] += sample * sample
        for c in range(CELLS_PER_BLOCK):
            cells[c, b] = sums[c]
    _sort_columns_down_to(cells, NOISE_RANK)
    return cells[-1].astype(np.float64) / cell, cells[NOISE_RANK].astype(np.float64) / cell
