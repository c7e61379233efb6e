"""From several readers' decisions and an adjudicator's to those that count."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.ecg.spans import unite
from pafline.engine.decisions import AF_WITH_TACHYCARDIA, CONFLICT, UNREAD, Calls, paint_calls
from pafline.io.reviews import RHYTHMS, BeatEdit, Decision, Review

_AF = RHYTHMS.index("af")


class Pair(NamedTuple):
    """The time that two readers have both read, by which of them calls it AF."""

    reader_a: str
    reader_b: str
    both_s: float
    only_a_s: float
    only_b_s: float
    neither_s: float


@dataclass(frozen=True)
class Verdict:
    """What counts of a record's review. Stretches are sorted rows of start and end."""

    decisions: Sequence[Decision] = ()
    # Readers differ, and nobody has ruled.
    disputed_s: FloatArray = field(default_factory=lambda: np.empty((0, 2)))
    # Those who have read it agree, and are too few.
    unconfirmed_s: FloatArray = field(default_factory=lambda: np.empty((0, 2)))
    beat_edits: Sequence[BeatEdit] = ()
    pairs: Sequence[Pair] = ()
    review: Review = field(default_factory=Review)  # from which all this follows

    def checked(self) -> Self:
        """Itself, or the review's first fault as a `RecordError`."""
        self.review.checked()
        return self


def settle(review: Review, duration_s: float, readers: int = 1) -> Verdict:
    """A rhythm counts where it alone has the votes of `readers` readers. A ruling outranks them.

    The review's `faults` are not raised here: its good rows count.
    """
    if not (review := review.fit(duration_s)).parts:
        return Verdict(review=review)
    edges_s, (ruled, *rest) = paint_calls([review.rulings, *review.readers.values()], duration_s)
    calls = np.reshape(rest, (len(rest), ruled.size)).astype(np.int64)
    plain = np.where(calls == AF_WITH_TACHYCARDIA, _AF, calls)
    votes = np.array([(plain == code).sum(axis=0) for code in range(len(RHYTHMS))])
    is_agreed = ((votes >= readers).sum(axis=0) == 1) & (calls != CONFLICT).all(axis=0)
    agreed = np.where(is_agreed, votes.argmax(axis=0), UNREAD)
    agreed[(agreed == _AF) & (calls != _AF).all(axis=0)] = AF_WITH_TACHYCARDIA
    final = np.where(ruled >= 0, ruled, np.where(ruled == CONFLICT, UNREAD, agreed))
    differ = ((votes > 0).sum(axis=0) > 1) | (calls == CONFLICT).any(axis=0) | (ruled == CONFLICT)
    pieces_s = np.column_stack([edges_s[:-1], edges_s[1:]])
    return Verdict(
        Calls(edges_s, final).to_decisions(),
        unite(pieces_s[(final == UNREAD) & differ]),
        unite(pieces_s[(final == UNREAD) & ~differ & votes.any(axis=0)]),
        review.beat_edits,
        list(_compare(list(review.readers), plain, np.diff(edges_s))),
        review,
    )


def _compare(names: Sequence[str], calls: IntArray, lengths_s: FloatArray) -> Iterator[Pair]:
    for (a, of_a), (b, of_b) in combinations(zip(names, calls, strict=True), 2):
        shared = (of_a >= 0) & (of_b >= 0)
        cell = 2 * (of_a != _AF) + (of_b != _AF)
        yield Pair(a, b, *np.bincount(cell[shared], lengths_s[shared], 4).round(3).tolist())
