"""Readers' corrections to the beats, laid over the model's."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pafline.arrays import AnyArray, BoolArray, FloatArray, IntArray
from pafline.ecg.spans import find_nearest
from pafline.io.reviews.beats import REMOVED, BeatEdit

REACH_S = 0.15  # as in ANSI/AAMI EC57
_SLACK_S = 1e-6


class Edited(NamedTuple):
    times_s: FloatArray
    types: AnyArray
    # For each beat, its place among the model's. An added beat has that of the next, or the last.
    origin: IntArray
    is_added: BoolArray
    is_checked: BoolArray  # whether a reader has given its type
    removed: IntArray  # the places of the model's beats that are gone


def edit_beats(
    times_s: FloatArray, types: AnyArray, edits: Sequence[BeatEdit], duration_s: float
) -> Edited:
    """An edit retypes or removes the beat within `REACH_S`, or else adds one. The last counts."""
    edits = [edit for edit in edits if edit.time_s <= duration_s and times_s.size]
    nearest_s = find_nearest(np.array([e.time_s for e in edits]), times_s, REACH_S + _SLACK_S)
    places = np.where(np.isnan(nearest_s), -1, np.searchsorted(times_s, nearest_s))
    said = np.full(times_s.size, "")
    added_s: list[float] = []
    added: list[str] = []
    for place, edit in zip(places.tolist(), edits, strict=True):
        if place >= 0:
            said[place] = edit.beat_type
            continue
        at = bisect_left(added_s, edit.time_s - REACH_S - _SLACK_S)
        near = [n for n in range(len(added_s))[at : at + 2] if _is_near(added_s[n], edit.time_s)]
        if not near and edit.beat_type != REMOVED:
            added_s.insert(at, edit.time_s)
            added.insert(at, edit.beat_type)
        elif near:
            at = min(near, key=lambda n: abs(added_s[n] - edit.time_s))
            added[at] = edit.beat_type
            if edit.beat_type == REMOVED:
                del added_s[at], added[at]
    kept = np.flatnonzero(said != REMOVED)
    slots = np.searchsorted(times_s[kept], added_s)
    own = np.where(said == "", types, said.astype(types.dtype))
    return Edited(
        np.insert(times_s[kept], slots, added_s),
        np.insert(own[kept], slots, np.array(added, types.dtype)),
        np.insert(kept, slots, np.searchsorted(times_s, added_s).clip(max=times_s.size - 1)),
        np.insert(np.zeros(kept.size, bool), slots, True),
        np.insert(said[kept] != "", slots, True),
        np.flatnonzero(said == REMOVED),
    )


def _is_near(one_s: float, other_s: float) -> bool:
    return abs(one_s - other_s) < REACH_S + _SLACK_S
