"""The score of the China Physiological Signal Challenge 2021."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pafline.arrays import AnyArray, IntArray

_WAVE_CHANGE = re.compile(r"(?i)\(\w*T\d*[+-]")  # such as (ST0+, (T1- and (rtst0-
AF_NOTES = ("(AFIB", "(AFL")  # the challenge counts flutter as AF

Endpoints = Sequence[Sequence[int]]  # the first and last sample of each episode


class RecordClass(IntEnum):
    NO_AF = 0
    PERSISTENT = 1
    PAROXYSMAL = 2


CLASS_SCORES = ((1.0, -1.0, -0.5), (-2.0, 1.0, 0.0), (-1.0, 0.0, 1.0))  # by truth, then answer


@dataclass(frozen=True)
class Reference:
    record_class: RecordClass
    length: int
    marks: IntArray  # the samples of all annotations, rhythm marks included
    episodes: Sequence[tuple[int, int]]  # positions in `marks` of each onset and its offset


class RecordScore(NamedTuple):
    for_class: float
    for_endpoints: float

    @property
    def total(self) -> float:
        return self.for_class + self.for_endpoints


def build_reference(
    samples: IntArray,
    notes: AnyArray,
    length: int,
    record_class: RecordClass | None = None,
    symbols: AnyArray | None = None,
) -> Reference:
    """The reference from a record's annotations, which need not come from the challenge.

    An episode runs from an AF note to the next note of any other rhythm, or to the record's end.
    Without `record_class`, a record is persistent if it has no rhythm but AF. Only a `+` among
    the `symbols` marks a rhythm. Without them, notes of ST and T changes are told by their form.
    """
    rhythms = np.flatnonzero(np.char.startswith(notes, "("))
    if symbols is None:
        rhythms = np.array([at for at in rhythms if not _WAVE_CHANGE.match(notes[at])], int)
    else:
        rhythms = rhythms[symbols[rhythms] == "+"]
    is_af = np.isin(notes[rhythms], AF_NOTES)
    changes = rhythms[np.diff(is_af, prepend=False)].tolist()
    if len(changes) % 2:
        changes, samples = [*changes, samples.size], np.append(samples, length - 1)
    if record_class is None:
        kind = RecordClass.PERSISTENT if is_af.all() else RecordClass.PAROXYSMAL
        record_class = kind if is_af.any() else RecordClass.NO_AF
    return Reference(
        record_class, length, samples, list(zip(changes[::2], changes[1::2], strict=True))
    )


def classify_answer(endpoints: Endpoints, length: int) -> RecordClass:
    if not len(endpoints):
        return RecordClass.NO_AF
    whole = len(endpoints) == 1 and tuple(endpoints[0]) == (0, length - 1)
    return RecordClass.PERSISTENT if whole else RecordClass.PAROXYSMAL


def score_record(reference: Reference, endpoints: Endpoints) -> RecordScore:
    """Score one answer. An endpoint earns 1 within a beat of the true one, and 0.5 within two."""
    for_class = CLASS_SCORES[reference.record_class][classify_answer(endpoints, reference.length)]
    if reference.record_class == RecordClass.NO_AF or not len(endpoints):
        return RecordScore(for_class, 0.0)
    starts, ends = np.asarray(endpoints).T
    worth = 0.0
    for onset, offset in reference.episodes:
        for answers, ranges in (
            (starts, _onset_ranges(reference, onset)),
            (ends, _offset_ranges(reference, offset)),
        ):
            worth += sum(w * np.sum((answers >= low) & (answers < high)) for low, high, w in ranges)
    true = len(reference.episodes)
    return RecordScore(for_class, float(worth * true / max(true, len(endpoints))))


def _mark(reference: Reference, position: int) -> int:
    marks = reference.marks
    return int(marks[max(position, 0)]) if position < marks.size else reference.length


def _onset_ranges(reference: Reference, at: int) -> list[tuple[int, int, float]]:
    far_before, before, after, far_after = (_mark(reference, at + k) for k in (-2, -1, 2, 3))
    late = (after, far_after, 0.5)
    if at <= 1 or reference.record_class == RecordClass.PERSISTENT:
        return [(0, after, 1.0), late]
    return [(0 if at == 2 else far_before, before, 0.5), (before, after, 1.0), late]


def _offset_ranges(reference: Reference, at: int) -> list[tuple[int, int, float]]:
    far_before, before, after, far_after = (_mark(reference, at + k) for k in (-3, -2, 1, 2))
    early, count, length = (far_before, before, 0.5), reference.marks.size, reference.length
    if at >= count - 2 or reference.record_class == RecordClass.PERSISTENT:
        return [early, (before, length, 1.0)]
    end = length if at == count - 3 else min(far_after, length - 1)
    return [early, (before, after, 1.0), (after, end, 0.5)]
