"""The stretches that teach an own model most: where the model doubts, spread over people.

benchmarks/review_learning.py tests the order with a simulated reader.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from pafline.arrays import FloatArray
from pafline.ecg.spans import covered
from pafline.review.queue import Doubts, Item

LESSON_S = 30.0
_MOST_OF_A_RECORD = 40
_LEAST_DOUBT = 0.001
_Owner = TypeVar("_Owner", bound=Hashable)


def list_lessons(doubts: Doubts, checked_s: FloatArray, duration_s: float) -> list[Item]:
    """A record's most doubtful half minutes that nobody has read, with their doubt as the stake.

    Each comes with a half minute that is drawn at random. A model that is tuned on a few doubtful
    stretches alone gets worse.
    """
    edges_s = np.linspace(0, duration_s, max(round(duration_s / LESSON_S), 1) + 1).round(3)
    lengths_s = np.diff(edges_s)
    doubt = np.diff(np.interp(edges_s, doubts.edges_s, doubts.doubt_s)) / lengths_s
    best = np.argsort(-doubt, kind="stable")[:_MOST_OF_A_RECORD]
    drawn = np.random.default_rng(doubts.edges_s.size).permutation(doubt.size)[: best.size]
    stakes = np.zeros(doubt.size)
    stakes[drawn] = doubt[best] * (1 + 1e-6)
    stakes[best] = np.maximum(stakes[best], doubt[best])
    stakes[covered(checked_s, edges_s) > lengths_s / 2] = 0
    return [
        Item(float(stakes[at]), "lesson", *edges_s[at : at + 2].tolist())
        for at in np.flatnonzero(stakes >= _LEAST_DOUBT)
    ]


def spread_lessons(
    people: Mapping[str, Iterable[tuple[Item, _Owner]]], decided: Mapping[str, int]
) -> Sequence[tuple[Item, _Owner]]:
    """All people's lessons in one order. A person's nth lesson is worth 1/n of its doubt.

    `decided` counts the decisions that each person has had, which come before their lessons.
    """
    weighed = [
        (item._replace(stake=item.stake / place), owner)
        for person, lessons in people.items()
        for place, (item, owner) in enumerate(
            sorted(lessons, key=lambda pair: pair[0], reverse=True), decided.get(person, 0) + 1
        )
    ]
    return sorted(weighed, key=lambda pair: pair[0], reverse=True)
