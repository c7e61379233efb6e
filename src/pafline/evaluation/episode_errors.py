"""The episodes that have no match, sorted by what went wrong."""

import numpy as np

from pafline.arrays import FloatArray
from pafline.evaluation.episode_matching import EpisodeMatch


def sort_errors(match: EpisodeMatch) -> dict[str, FloatArray]:
    """Give each unmatched episode of either side one kind, as rows of start and end in seconds.

    `split` holds reference episodes that several detected ones overlap, and those pieces. `merged`
    holds detected episodes that overlap several of the reference, and those. The rest are `false`
    or `missed`, so a pair that shares too little of its time is one of each.
    """
    true_s, own_s = match.reference_s, match.detected_s
    overlaps = (true_s[:, :1] < own_s[:, 1]) & (true_s[:, 1:] > own_s[:, 0])
    is_split, merges = overlaps.sum(axis=1) > 1, overlaps.sum(axis=0) > 1
    is_merged, is_piece = overlaps[:, merges].any(axis=1), overlaps[is_split].any(axis=0)
    kinds = np.append(
        np.select([is_split, is_merged], ["split", "merged"], "missed")[~match.found],
        np.select([merges, is_piece], ["merged", "split"], "false")[~match.confirmed],
    )
    wrong_s = np.vstack([true_s[~match.found], own_s[~match.confirmed]])
    return {kind: wrong_s[kinds == kind] for kind in ("false", "missed", "split", "merged")}
