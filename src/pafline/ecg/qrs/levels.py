"""Running estimates of QRS energy and noise energy, one for each block of about a second."""

from typing import Any

import numpy as np

from pafline._jit.vectors import LANES, if_greater, inlined, kernel, load, store
from pafline.arrays import BoolArray, FloatArray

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
    if live.shape != tallest.shape:
        raise ValueError(f"The signal has {tallest.size} blocks, and `live` marks {live.size}.")
    return _follow_levels(tallest, quiet, live)


@inlined
def _sort_down_to(table: FloatArray, rank: int) -> None:
    """Put rows `rank` and above in order. Bubbling has no branches, so the lanes sort at once."""
    for unsorted in range(len(table) - 1, rank - 1, -1):
        top = load(table, 0, LANES)
        for at in range(0, unsorted * LANES, LANES):
            other = load(table, at + LANES, LANES)
            store(table, at, LANES, if_greater(top, other, other, top))
            top = if_greater(top, other, top, other)
        store(table, unsorted * LANES, LANES, top)


@inlined
def _sum_squares(signal: FloatArray, start: int, count: int) -> Any:
    total = np.float32(0)
    for k in range(count):
        sample = signal[np.uint64(start + k)]
        total += sample * sample
    return total


@kernel
def _follow_levels(
    tallest: FloatArray, quiet: FloatArray, live: BoolArray
) -> tuple[FloatArray, FloatArray]:
    count = 0
    for b in range(live.size):
        tallest[count], quiet[count] = tallest[b], quiet[b]
        count += live[b]
    # Two blocks hold a beat at any rate above 30 a minute.
    for b in range(count - 1):
        tallest[b] = max(tallest[b], tallest[b + 1])
    near = running_median(tallest[: max(count - 1, 1)], np.int64(QRS_REACH_BLOCKS), np.int64(1))
    wider = running_median(near, PAUSE_REACH_BLOCKS // QRS_REACH_BLOCKS, np.int64(QRS_REACH_BLOCKS))
    qrs, noise, seen = np.empty(live.size), np.empty(live.size), 0
    for b in range(live.size):
        seen += live[b]
        at = max(seen - 1, 0)
        pair = min(at, near.size - 1)
        qrs[b] = max(near[pair], PAUSE_SHARE * wider[pair]) + _TINY
        noise[b] = (quiet[max(at - 1, 0)] + 2 * quiet[at] + quiet[min(at + 1, count - 1)]) / 4
    return qrs, noise


@kernel
def running_median(values: FloatArray, reach: int, stride: int) -> FloatArray:
    """Return the median of each value and of `reach` more to each side, `stride` apart.

    Near the ends the window stops sliding, so that it stays full. Results have single precision.
    """
    width = min(2 * reach + 1, (values.size - 1) // stride + 1)
    span = (width - 1) * stride
    single, inner = values.astype(np.float32), np.empty(values.size - span, np.float32)
    windows = np.empty((width, LANES), np.float32)
    for start in range(0, inner.size, LANES):
        for k in range(width):
            store(windows, k * LANES, LANES, load(single, start + k * stride, inner.size - start))
        _sort_down_to(windows, width // 2)
        store(inner, start, inner.size - start, load(windows, width // 2 * LANES, LANES))
    medians = np.empty(values.size)
    for i in range(values.size):
        medians[i] = inner[min(max(i - span // 2, 0), inner.size - 1)]
    return medians


@kernel
def _block_energies(signal: FloatArray, cell: int) -> tuple[FloatArray, FloatArray]:
    block = cell * CELLS_PER_BLOCK
    count = (signal.size + block - 1) // block
    tallest, quiet = np.empty(count), np.empty(count)
    cells = np.zeros((CELLS_PER_BLOCK, LANES), np.float32)
    for first in range(0, count, LANES):
        for lane in range(min(LANES, count - first)):
            # The last block reaches back, to be as long as the others.
            start = max(min((first + lane) * block, signal.size - block), 0)
            # Most rates give cells of this length, and loops of known length run twice as fast.
            if cell == _USUAL_CELL and signal.size >= block:
                for c in range(CELLS_PER_BLOCK):
                    cells[c, lane] = _sum_squares(signal, start + c * _USUAL_CELL, _USUAL_CELL)
            else:
                for c in range(min(signal.size // cell, CELLS_PER_BLOCK)):
                    cells[c, lane] = _sum_squares(signal, start + c * cell, cell)
        _sort_down_to(cells, NOISE_RANK)
        for lane in range(min(LANES, count - first)):
            tallest[first + lane] = cells[-1, lane] / cell
            quiet[first + lane] = cells[NOISE_RANK, lane] / cell
    return tallest, quiet
