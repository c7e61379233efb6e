"""Counted episodes: the one definition of an AF episode that every output and the trial use."""

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.ecg.spans import covered

JOIN_S = 30.0
LONGEST_UNREADABLE_S = 300.0
# AF ends midway between two beats, and so may stop up to a beat short of an unreadable stretch.
_EDGES_S = 2.0
_DENSITY_STEPS = 200


def count_episodes(
    spans_s: FloatArray, unreadable_s: FloatArray, join_s: float = JOIN_S
) -> IntArray:
    """For each sorted row of start and end, the number of its counted episode, from 1.

    Rows are joined if they lie under `join_s` apart, or apart only by up to 5 minutes of
    unreadable time.
    """
    if not len(spans_s):
        return np.zeros(0, np.int64)
    gaps_s = (spans_s[1:, 0] - spans_s[:-1, 1]).round(3)
    hidden_s = covered(unreadable_s, spans_s.ravel())[1::2].round(3)
    is_hidden = (hidden_s > 0) & (hidden_s <= LONGEST_UNREADABLE_S) & (gaps_s - hidden_s < _EDGES_S)
    return np.cumsum(np.append(True, (gaps_s >= join_s) & (gaps_s > 0) & ~is_hidden))


def measure_episodes(spans_s: FloatArray, numbers: IntArray) -> FloatArray:
    """The length of each counted episode in seconds, which is the AF that it holds."""
    return np.bincount(numbers - 1, spans_s[:, 1] - spans_s[:, 0]).astype(float).round(3)


def measure_density(af_s: FloatArray, unreadable_s: FloatArray, duration_s: float) -> float:
    """AF density (Charitos et al. 2012): 1 for AF in one block, near 0 for AF spread evenly.

    For each share of the AF, the shortest stretch that holds it is compared with the stretch that
    evenly spread AF would need. Unreadable time is cut out. The burden must lie between 0 and 1.
    """
    marks_s = np.concatenate([[0], af_s.ravel(), [duration_s]])
    *clock_s, readable_s = np.cumsum(np.diff(marks_s) - covered(unreadable_s, marks_s))
    starts_s, ends_s = np.reshape(clock_s, (-1, 2)).T
    held_s = np.cumsum(ends_s - starts_s)
    before_s, total_s = np.append(0, held_s[:-1]), held_s[-1]
    saved = []
    for share in (np.arange(_DENSITY_STEPS) + 0.5) / _DENSITY_STEPS:
        # A shortest stretch can always be slid back to the start of an episode.
        wanted_s = before_s[before_s <= (1 - share) * total_s] + share * total_s
        last = np.searchsorted(held_s[:-1], wanted_s)
        needed_s = starts_s[last] + wanted_s - before_s[last] - starts_s[: last.size]
        saved.append(abs(share - needed_s.min() / readable_s))
    return min(float(2 * np.mean(saved) / (1 - total_s / readable_s)), 1.0)
