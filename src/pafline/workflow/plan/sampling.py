"""Choosing people for a study that cannot take a whole cohort."""

from collections import defaultdict
from collections.abc import Sequence

from pafline.datasets.base import Record
from pafline.workflow.digests import digest

_LEAST_PEOPLE = 10  # of each kind, however long their recordings are


def sample_people(records: Sequence[tuple[str, Record]], most_hours: float) -> set[tuple[str, str]]:
    """The data sets and names of the records of as many people as fit into `most_hours`.

    People with the same data set and labels are one kind, and the kinds take turns. Within a kind,
    the digests of the names give the order, so that one more person seldom changes the choice.
    """
    people: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for dataset, record in records:
        people[dataset, record.subject].append(record)
    turns: dict[tuple[str, frozenset[str | None]], int] = defaultdict(int)
    queue = []
    for (dataset, _), own in sorted(people.items(), key=lambda person: digest(person[0])):
        kind = dataset, frozenset(record.label for record in own)
        turns[kind] += 1
        queue.append((turns[kind], dataset, own))
    chosen, hours = set(), 0.0
    for turn, dataset, own in sorted(queue, key=lambda entry: entry[0]):
        hours += sum(record.duration_s for record in own) / 3600
        if hours > most_hours and turn > _LEAST_PEOPLE:
            break
        chosen |= {(dataset, record.name) for record in own}
    return chosen
