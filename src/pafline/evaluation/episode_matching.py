"""Detected AF against a reference: by beat, by episode and by burden."""

from typing import NamedTuple

import numpy as np

from pafline.arrays import BoolArray, FloatArray
from pafline.ecg.spans import complement, covered, intersect, lie_in, unite

SHORTEST_EPISODE_S = 30.0


class Agreement(NamedTuple):
    tp: int  # beats
    fp: int
    fn: int
    tn: int
    episodes: int  # of the reference, 30 s or longer
    found: int  # those of them that any detected AF overlaps
    claims: int  # detected episodes of 30 s or longer
    confirmed: int  # those of them that any reference AF overlaps
    onset_errors_s: list[float]  # positive if the detector is late
    true_burden: float
    burden: float


def compare_episodes(
    reference_s: FloatArray,
    detected_s: FloatArray,
    beats_s: FloatArray,
    duration_s: float,
    unscored_s: FloatArray,
) -> Agreement:
    """Compare two sets of spans, leaving out `unscored_s`, which is where flutter goes.

    An onset is compared with the start of the first detected episode that overlaps its episode.
    It counts only after 30 s of another rhythm, as references often break AF for a few beats.
    Burdens are shares of all the scored time, so an unreadable stretch counts as "no AF".
    """
    scored_s = intersect(np.array([[0, duration_s]]), complement(unscored_s))
    answer_s = intersect(detected_s, scored_s)
    beats_s = beats_s[~lie_in(unscored_s, beats_s)]
    cells = 2 * lie_in(reference_s, beats_s) + lie_in(answer_s, beats_s)
    tn, fp, fn, tp = np.bincount(cells, minlength=4).tolist()

    episodes_s, claims_s = (
        spans[spans[:, 1] - spans[:, 0] >= SHORTEST_EPISODE_S] for spans in (reference_s, answer_s)
    )
    found_s = episodes_s[_overlap(episodes_s, answer_s) > 0]
    confirmed = int(np.count_nonzero(_overlap(claims_s, reference_s)))
    quiet_s = intersect(scored_s, complement(reference_s))
    quiet_s = quiet_s[quiet_s[:, 1] - quiet_s[:, 0] >= SHORTEST_EPISODE_S]
    onsets_s = np.intersect1d(found_s[:, 0], quiet_s[:, 1])
    errors_s = answer_s[np.searchsorted(answer_s[:, 1], onsets_s, side="right"), 0] - onsets_s
    whole_s = max(np.diff(scored_s).sum(), 1e-9)
    true, own = (np.diff(intersect(s, scored_s)).sum() / whole_s for s in (reference_s, answer_s))
    counts = (len(episodes_s), len(found_s), len(claims_s), confirmed)
    return Agreement(tp, fp, fn, tn, *counts, errors_s.tolist(), float(true), float(own))


class EpisodeMatch(NamedTuple):
    """The countable episodes of each side, and for each whether it has its match."""

    reference_s: FloatArray
    detected_s: FloatArray
    found: BoolArray
    confirmed: BoolArray

    @property
    def counts(self) -> tuple[int, int, int]:
        """Matched, false and missed episodes."""
        matched = int(self.found.sum())
        return matched, len(self.detected_s) - matched, len(self.reference_s) - matched


def join_episodes(af_s: FloatArray) -> FloatArray:
    """The episodes that count: AF under 30 s apart is joined, and what then lasts 30 s is kept."""
    between_s = complement(unite(af_s))
    joined_s = complement(between_s[np.diff(between_s)[:, 0].round(6) >= SHORTEST_EPISODE_S])
    return joined_s[np.diff(joined_s)[:, 0].round(6) >= SHORTEST_EPISODE_S]


def match_episodes(
    reference_s: FloatArray, detected_s: FloatArray, unscored_s: FloatArray | None = None
) -> EpisodeMatch:
    """Pair AF episodes one to one: two match if they share over half of their joint time.

    On each side, AF under 30 s apart is first joined, and what then lasts 30 s is kept.

    Parameters
    ----------
    reference_s, detected_s
        Sorted rows of start and end, in seconds.
    unscored_s
        Rows to cut from both sides, such as flutter and time without a reference.

    Returns
    -------
    EpisodeMatch
        Its `counts` are the matched, false and missed episodes.

    Examples
    --------
    >>> detected_s = np.array([[5, 50], [90, 200]])
    >>> pafline.evaluation.match_episodes(np.array([[0, 60]]), detected_s).counts
    (1, 1, 0)
    """
    scored_s = complement(np.empty((0, 2)) if unscored_s is None else unite(unscored_s))
    true_s, own_s = (join_episodes(intersect(s, scored_s)) for s in (reference_s, detected_s))
    # An episode's match covers over half of it, and so covers its middle.
    partner = np.searchsorted(own_s[:, 0], true_s.mean(axis=1), side="right") - 1
    found, confirmed = partner >= 0, np.zeros(len(own_s), bool)
    pairs_s = np.stack([true_s[found], own_s[partner[found]]])
    shared_s = pairs_s[..., 1].min(axis=0) - pairs_s[..., 0].max(axis=0)
    joint_s = pairs_s[..., 1].max(axis=0) - pairs_s[..., 0].min(axis=0)
    found[found.copy()] = shared_s > joint_s / 2
    confirmed[partner[found]] = True
    return EpisodeMatch(true_s, own_s, found, confirmed)


def _overlap(spans_s: FloatArray, others_s: FloatArray) -> FloatArray:
    return covered(others_s, spans_s.ravel())[::2] if spans_s.size else np.empty(0)
