"""The queues on offer, each a list of stretches with their records' keys."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat

import numpy as np

from pafline.ecg.spans import complement, intersect
from pafline.io.reviews.sheet import ID_COLUMN
from pafline.review.disputes import SHORTEST_DECISION_S
from pafline.review.endpoints import Endpoints, list_deciding
from pafline.review.learning import spread_lessons
from pafline.review.queue import Item
from pafline.review.standing import Standing

Listed = Iterable[tuple[Item, str]]


def list_order(
    order: str, standings: Sequence[Standing], trials: Mapping[str, Endpoints]
) -> tuple[Listed, int]:
    """The items in order, and their number. `trials` are by data set."""
    usable = [one for one in standings if one.entry.duration_s and not one.problem]
    if order == "doubt":
        each = [zip(one.items, repeat(one.entry.key)) for one in usable if one.items]
        return heapq.merge(*each, reverse=True), sum(len(one.items or ()) for one in usable)
    if order == "learning":
        found = list(_list_lessons(usable))
    elif order == "endpoints":
        found = list(_list_endpoints(usable, trials))
    elif order == "unread":
        found = [(item, one.entry.key) for one in usable for item in _list_unread(one)]
    else:
        found = sorted(_list_awaiting(usable, order), reverse=True)
    return found, len(found)


def count_decisions(one: Standing) -> int:
    """The key presses behind the rows of the person's own file."""
    return len({row.more.get(ID_COLUMN, row.line) for row in one.decisions})


def _list_awaiting(standings: Sequence[Standing], order: str) -> Iterator[tuple[Item, str]]:
    for one in standings:
        for start_s, end_s, _ in one.disputes if order == "disputed" else one.unconfirmed:
            share = (end_s - start_s) / one.entry.duration_s
            yield Item(share, order, start_s, end_s), one.entry.key


def _list_unread(one: Standing) -> list[Item]:
    unread_s = intersect(np.array([[0, one.entry.duration_s]]), complement(one.now.checked_s))
    lasting_s = unread_s[np.diff(unread_s)[:, 0] >= SHORTEST_DECISION_S]
    return [Item(0.0, "unread", *span_s) for span_s in lasting_s.tolist()]


def _list_lessons(standings: Sequence[Standing]) -> Listed:
    people, decided = defaultdict[str, list[tuple[Item, str]]](list), Counter[str]()
    for one in standings:
        person = f"{one.entry.dataset}/{one.entry.subject or one.entry.record}"
        people[person] += zip(one.lessons, repeat(one.entry.key))
        decided[person] += count_decisions(one)
    return spread_lessons(people, decided)


def _list_endpoints(
    standings: Sequence[Standing], trials: Mapping[str, Endpoints]
) -> Iterator[tuple[Item, str]]:
    for dataset, endpoints in trials.items():
        own = {one.entry.record: one for one in standings if one.entry.dataset == dataset}
        for item, record in list_deciding(endpoints, {name: one.now for name, one in own.items()}):
            yield item, own[record].entry.key
