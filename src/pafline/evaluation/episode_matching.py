"""Detected AF against a reference: by beat, by episode and by burden."""

from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray
from pafline.ecg.spans import complement, covered, intersect, lie_in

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


def _overlap(spans_s: FloatArray, others_s: FloatArray) -> FloatArray:
    return covered(others_s, spans_s.ravel())[::2] if spans_s.size else np.empty(0)
