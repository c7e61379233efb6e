"""Finding records that hold the same signal, whole or shifted, and so the same person."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TypeVar

import numpy as np

from pafline.arrays import FloatArray
from pafline.recordings import Signal

SKETCH_SIZE = 32
MIN_SHARED = 6
_DOUBLINGS = (1, 2, 4, 8, 16, 32)  # each hash covers 64 successive steps
_BLOCK = 2**18
_MIX = np.uint64(0x9E3779B97F4A7C15)

Person = TypeVar("Person", bound=Hashable)


def sketch_series(values: FloatArray, resolution: float) -> list[int]:
    """The smallest hashes of all runs of 64 steps in a series (a bottom-k MinHash).

    Two series that share about a quarter of their runs or more share hashes, wherever the runs lie
    and whatever the baseline or the polarity. A copy that was rescaled or resampled does not.
    """
    smallest = np.empty(0, dtype=np.uint64)
    for start in range(0, values.size, _BLOCK):
        steps = np.abs(np.diff(values[start : start + _BLOCK + 65]))
        steps = steps if np.isfinite(steps).all() else np.nan_to_num(steps)
        # The odd offset keeps round gains from landing on a tie, which float error would decide.
        hashes = (steps / resolution + 0.377).astype(np.uint64) + np.uint64(1)
        for span in _DOUBLINGS:
            earlier, hashes = hashes[:-span] * _MIX, hashes[span:]
            hashes += earlier
            hashes ^= hashes >> np.uint64(29)
        hashes *= _MIX
        if hashes.size > 8 * SKETCH_SIZE:
            hashes = np.partition(hashes, 8 * SKETCH_SIZE)[: 8 * SKETCH_SIZE]
        smallest = np.union1d(smallest, hashes)[:SKETCH_SIZE]
    # Few distinct runs mean a flat line, a test tone or a pacemaker, which many people share.
    return smallest.tolist() if smallest.size == SKETCH_SIZE else []


class LeadSketch:
    """`sketch_series` of a signal's first lead that is not flat, from the pieces that others read.

    The lead named `preferred` comes before the others.
    """

    def __init__(self, preferred: str | None) -> None:
        self._preferred = preferred
        self.lead: str | None = None
        self.hashes: list[int] = []
        self._seen = range(0)  # samples that have been through here; later looks add nothing

    def follow(self, signal: Signal) -> Signal:
        order = sorted(range(len(signal.names)), key=lambda at: signal.names[at] != self._preferred)

        def read(start: int, stop: int) -> FloatArray:
            leads = signal.read(start, stop)
            if start in self._seen and stop <= self._seen.stop:
                return leads
            self._seen = range(self._seen.start if start in self._seen else start, stop)
            for rank, at in enumerate(order if leads.size else ()):
                if np.fmax.reduce(leads[at]) > np.fmin.reduce(leads[at]):
                    kept = self.hashes if self.lead and rank == len(order) - 1 else []
                    self.hashes = sorted({*kept, *sketch_series(leads[at], 0.001)})[:SKETCH_SIZE]
                    self.lead = signal.names[at]
                    del order[rank + 1 :]
                    break
            return leads

        return replace(signal, read=read)


def find_duplicates(sketches: Sequence[Sequence[int] | None]) -> list[tuple[int, int]]:
    """The pairs of positions, lower first, whose sketches show a shared signal."""
    holders = defaultdict(list)
    for position, sketch in enumerate(sketches):
        for value in sketch or ():
            holders[value].append(position)
    shared = Counter(pair for group in holders.values() for pair in combinations(group, 2))
    return sorted(pair for pair, count in shared.items() if count >= MIN_SHARED)


def merge_people(people: Sequence[Person], links: Iterable[tuple[int, int]]) -> list[Person]:
    """Give linked positions one person: of those joined, the one who comes first in `people`."""
    rank = {person: index for index, person in enumerate(dict.fromkeys(people))}
    parent = {person: person for person in rank}

    def root(person: Person) -> Person:
        while parent[person] != person:
            person = parent[person]
        return person

    for link in links:
        first, second = sorted((root(people[position]) for position in link), key=rank.__getitem__)
        parent[second] = first
    return [root(person) for person in people]
