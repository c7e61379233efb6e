"""Findings against a reference: the counts of one record, and the scores of a cohort."""

from collections.abc import Iterator, Mapping

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.ecg.spans import complement, intersect, lie_in
from pafline.evaluation.beat_matching import find_unmarked, match_beats
from pafline.evaluation.episode_matching import compare_episodes, match_episodes
from pafline.evaluation.intervals import Estimate, estimate_counts, estimate_mean

# For each thing that is scored, the columns that count what is right, false, missed and absent.
COUNTS = {
    "beat": ("beats_matched", "beats_false", "beats_missed"),
    "af_beat": ("af_beats_right", "af_beats_false", "af_beats_missed", "other_beats_right"),
    "af_time": ("af_right_s", "af_false_s", "af_missed_s", "other_right_s"),
    "episode": ("episodes_matched", "episodes_false", "episodes_missed"),
}
BURDENS = ("reference_burden", "burden")


def count_beats(reference_s: FloatArray, detected_s: FloatArray) -> dict[str, float]:
    """Only where the reference has marked beats."""
    marked_s = reference_s[np.isfinite(reference_s)]
    match = match_beats(marked_s, detected_s[~lie_in(find_unmarked(marked_s), detected_s)])
    return dict(zip(COUNTS["beat"], (match.matched, match.false, match.missed), strict=True))


def find_disagreements(
    reference_s: FloatArray, af_s: FloatArray, scored_s: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The scored time that is falsely called AF, and that in which AF is missed."""
    false_s = intersect(intersect(af_s, complement(reference_s)), scored_s)
    return false_s, intersect(intersect(reference_s, complement(af_s)), scored_s)


def count_af(
    reference_s: FloatArray, af_s: FloatArray, beats_s: FloatArray, scored_s: FloatArray
) -> dict[str, float]:
    """`scored_s` is the time with a known rhythm that is no flutter. Unreadable counts as no AF."""
    unscored_s = complement(scored_s)
    by_beat = compare_episodes(reference_s, af_s, beats_s, scored_s[-1, 1], unscored_s)
    false, missed = (np.diff(s).sum() for s in find_disagreements(reference_s, af_s, scored_s))
    right = np.diff(intersect(intersect(reference_s, af_s), scored_s)).sum()
    by_time = np.array([right, false, missed, np.diff(scored_s).sum() - right - false - missed])
    names = (*COUNTS["af_beat"], *COUNTS["af_time"], *COUNTS["episode"], *BURDENS)
    values = (
        *by_beat[:4],
        *np.maximum(by_time, 0).round(3).tolist(),
        *match_episodes(reference_s, af_s, unscored_s).counts,
        round(by_beat.true_burden, 6),
        round(by_beat.burden, 6),
    )
    return dict(zip(names, values, strict=True))


def score_cohort(
    counts: Mapping[str, FloatArray], subject: AnyArray
) -> Iterator[tuple[str, Estimate]]:
    """From each record's counts, which are NaN where its reference cannot give them.

    Counts are pooled, and `n` is how many the reference has: beats, seconds, episodes or records.
    """
    for unit, names in COUNTS.items():
        rows = np.isfinite(counts[names[0]])
        if rows.any():
            cells = [counts[name][rows] for name in names] + [np.zeros(rows.sum())]
            estimates = estimate_counts(cells[:4], subject[rows])
            n = round(np.sum(cells if len(names) == 4 else [cells[0], cells[2]]))
            for metric in ("f1", "recall", "precision", "specificity")[: len(names)]:
                yield f"{unit}_{metric}", estimates[metric]._replace(n=n)
    error = counts["burden"] - counts["reference_burden"]
    if (rows := np.isfinite(error)).any():
        yield "burden_error", estimate_mean(np.abs(error[rows]), subject[rows])
        yield "burden_bias", estimate_mean(error[rows], subject[rows])
