"""Score detected beats against reference beats."""

from dataclasses import dataclass

import numpy as np

from pafline.arrays import FloatArray, IntArray

TOLERANCE_S = 0.15
# Times that are exactly one tolerance apart match, however their division by the rate rounds.
_ROUNDING_S = 1e-9
REACH_S = TOLERANCE_S + _ROUNDING_S
_LONGEST_GAP_S = 10.0  # between a reference's beats; in a longer one, nobody marked any


@dataclass(frozen=True)
class BeatMatch:
    """The pairs found, as indices into the two series, and the counts of beats left over."""

    reference_index: IntArray
    detected_index: IntArray
    false: int
    missed: int

    @property
    def matched(self) -> int:
        return self.reference_index.size

    @property
    def errors(self) -> int:
        return self.false + self.missed


def match_beats(
    reference_s: FloatArray, detected_s: FloatArray, tolerance_s: float = TOLERANCE_S
) -> BeatMatch:
    """Pair detected beats with reference beats one to one, in as many pairs as possible.

    Parameters
    ----------
    reference_s, detected_s
        Increasing times in seconds.
    tolerance_s
        How many seconds the beats of a pair may lie apart.

    Returns
    -------
    BeatMatch
        It has the counts `matched`, `false`, `missed` and `errors`, and the pairs as
        `reference_index` and `detected_index`.

    Examples
    --------
    >>> match = pafline.evaluation.match_beats([1.0, 2.0, 3.0], [1.05, 2.5, 3.0])
    >>> match.matched, match.false, match.missed
    (2, 1, 1)
    """
    for name, times in (("reference_s", reference_s), ("detected_s", detected_s)):
        if not np.all(np.isfinite(times)) or np.any(np.diff(times) < 0):
            raise ValueError(f"{name} must hold finite times in increasing order.")
    reach = tolerance_s + _ROUNDING_S
    reference, detected = np.asarray(reference_s).tolist(), np.asarray(detected_s).tolist()
    pairs = []
    free = 0  # On a line, taking the earliest free detection gives a maximum matching.
    for index, time in enumerate(reference):
        while free < len(detected) and detected[free] < time - reach:
            free += 1
        if free < len(detected) and detected[free] <= time + reach:
            pairs.append((index, free))
            free += 1
    reference_index, detected_index = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return BeatMatch(
        reference_index,
        detected_index,
        false=len(detected) - len(pairs),
        missed=len(reference) - len(pairs),
    )


def find_unmarked(reference_s: FloatArray) -> FloatArray:
    """Where a reference has no beats, as it may start late, stop early or have gaps."""
    edges_s = np.concatenate([[-np.inf], reference_s, [np.inf]])
    gaps = np.flatnonzero(np.diff(edges_s) > _LONGEST_GAP_S)
    return np.column_stack([edges_s[gaps] + TOLERANCE_S, edges_s[gaps + 1] - TOLERANCE_S])
