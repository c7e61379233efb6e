"""The stretches that await a ruling, each with what every reader has called it."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray
from pafline.ecg.spans import lie_in
from pafline.io.reviews import Decision, Review
from pafline.io.reviews.files import ADJUDICATOR
from pafline.io.reviews.sheet import READER_COLUMN

SHORTEST_DECISION_S = 0.01


class Dispute(NamedTuple):
    start_s: float
    end_s: float
    calls: list[tuple[str, str]]  # who, and the rhythm


def list_disputes(review: Review, spans_s: FloatArray) -> list[Dispute]:
    """The spans, cut wherever somebody's call changes."""
    files = [("", review.rulings), *review.readers.items()] if spans_s.size else []
    ends_s = [end for _, rows in files for one in rows for end in (one.start_s, one.end_s)]
    edges_s = np.unique([*spans_s.ravel(), *ends_s])
    found: list[Dispute] = []
    for (start_s, end_s), inside in zip(
        pairwise(edges_s.tolist()), lie_in(spans_s, edges_s), strict=False
    ):
        if not inside:
            continue
        calls = [call for reader, rows in files for call in _find_calls(reader, rows, start_s)]
        if found and (found[-1].end_s, found[-1].calls) == (start_s, calls):
            start_s = found.pop().start_s
        found.append(Dispute(start_s, end_s, calls))
    return [one for one in found if one.end_s - one.start_s >= SHORTEST_DECISION_S]


def _find_calls(reader: str, rows: Sequence[Decision], time_s: float) -> Iterator[tuple[str, str]]:
    """The last word at that time, after any with which it is in conflict."""
    covering = [one for one in rows if one.start_s <= time_s < one.end_s]
    first = max((at for at, one in enumerate(covering) if not one.in_conflict), default=0)
    names = [reader or one.more.get(READER_COLUMN, ADJUDICATOR) for one in covering[first:]]
    if len(names) > 1 and len(set(names)) == 1:  # two windows, or two people without a name
        names = [f"{reader} {when}".strip() for when in ["first", *["then"] * (len(names) - 1)]]
    yield from zip(names, (one.rhythm for one in covering[first:]), strict=True)
