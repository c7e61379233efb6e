"""The fixed rules with which Bao et al. 2022 turn windows into episodes."""

from collections.abc import Callable

import numpy as np

from pafline.arrays import BoolArray, FloatArray, IntArray

WINDOW = 5  # seconds in stage I, intervals in stage II
LEAST_AF_SHARE = 0.025
SHORTEST_EPISODE = 5  # intervals, as in the challenge's annotations
_STRETCH = 120  # windows between two looks at whether the verdict is settled


def vote_on_seconds(window_is_af: BoolArray) -> BoolArray:
    """A second is AF if more than 3 of the 5 windows that cover it are.

    Window i covers seconds i to i + 4. Near the edges, the same share of fewer windows decides.
    """
    votes, voters = (
        np.convolve(x, np.ones(WINDOW)) for x in (window_is_af, np.ones(window_is_af.size))
    )
    return votes * WINDOW > 3 * voters


def has_af(window_is_af: BoolArray) -> bool:
    """Stage I's verdict: AF in at least 2.5% of the record's seconds."""
    return bool(window_is_af.size and vote_on_seconds(window_is_af).mean() >= LEAST_AF_SHARE)


def settle_verdict(known: FloatArray, compute: Callable[[IntArray], FloatArray]) -> bool:
    """The verdict of `has_af`, from as few windows as it takes.

    `known` has each window's probability of AF, or NaN where `compute` would have to give it. Two
    windows without AF in every five rule a second out, and 2.5% of a record's seconds rule it in.
    """
    probability = known.copy()
    for first in range(0, probability.size, _STRETCH):
        for phase in (0, 2, 4, 1, 3):
            surely, possibly = probability >= 0.5, ~(probability < 0.5)
            if has_af(surely) or not has_af(possibly):
                return has_af(surely)
            is_open = vote_on_seconds(possibly) & ~vote_on_seconds(surely)
            windows = np.arange(first + phase, min(first + _STRETCH, probability.size), WINDOW)
            matters = is_open[windows[:, None] + np.arange(WINDOW)].any(axis=1)
            windows = windows[matters & np.isnan(probability[windows])]
            probability[windows] = compute(windows)
    return has_af(probability >= 0.5)


def measure_rr_windows(rr_ms: FloatArray, bin_ms: float) -> FloatArray:
    """The entropy (in nats, over bins of `bin_ms`) and SD of every five successive intervals."""
    if rr_ms.size < WINDOW:
        return np.empty((0, 2))
    windows = np.lib.stride_tricks.sliding_window_view(rr_ms, WINDOW)
    # Bins are centred on the window's median, so that a steady rhythm never straddles an edge.
    bins = np.round((windows - np.median(windows, axis=1, keepdims=True)) / bin_ms)
    share = (bins[:, :, None] == bins[:, None, :]).mean(axis=2)
    return np.column_stack([-np.log(share).mean(axis=1), windows.std(axis=1, ddof=1)])


def find_endpoints(
    window_is_af: BoolArray, beats: IntArray, length: int, smoothing: int, persistent_share: float
) -> list[list[int]]:
    """Stage II's answer, as the first and last sample of each episode.

    Window i spans beats i to i + 5. An interval is AF if most of the `smoothing` windows around
    it are, and the record is persistent if `persistent_share` of its intervals are.
    """
    if not window_is_af.size:
        return []
    reach = smoothing // 2
    padded = np.pad(window_is_af, reach + WINDOW // 2, mode="symmetric")
    is_af = np.convolve(padded, np.ones(2 * reach + 1), mode="valid") > reach
    if is_af.mean() >= persistent_share:
        return [[0, length - 1]]
    runs = np.flatnonzero(np.diff(is_af, prepend=False, append=False)).reshape(-1, 2)
    runs = runs[runs[:, 1] - runs[:, 0] >= SHORTEST_EPISODE]
    return np.minimum(beats[runs], length - 1).tolist()
