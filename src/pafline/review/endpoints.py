"""The episodes that decide a trial's endpoint: each person's first that is not rejected."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from pafline.ecg.spans import complement, intersect, unite
from pafline.engine.decisions import SLIVER_S, Corrected
from pafline.review.queue import Item


class Endpoints(NamedTuple):
    """What a trial asks of one folder of findings."""

    # For each person, the episodes after the blanking days in order: record, start and end.
    episodes: Mapping[str, Sequence[tuple[str, float, float]]]
    min_episode_s: float
    rhythms: Sequence[str]


# From a folder of findings, or None if that is no trial's.
FindEndpoints: TypeAlias = Callable[[Path], Endpoints | None]


def list_deciding(
    endpoints: Endpoints, records: Mapping[str, Corrected]
) -> Iterator[tuple[Item, str]]:
    """For each person whose endpoint is still open, its episode and that one's record."""
    for episodes in endpoints.episodes.values():
        for record, start_s, end_s in episodes:
            if (now := records.get(record)) is None:
                continue
            own = {"af": now.af_s, "atrial_tachycardia": now.tachycardia_s}
            counted_s = unite(np.empty((0, 2)), *(own[rhythm] for rhythm in endpoints.rhythms))
            left_s = intersect(counted_s, np.array([[start_s, end_s]]))
            if not left_s.size or np.diff(left_s).sum() < endpoints.min_episode_s - 0.002:
                continue
            # Its start gives the day, so that must be read, and enough of it to count.
            unread_s = intersect(left_s, complement(now.checked_s))
            unread_s = unread_s[np.diff(unread_s)[:, 0] >= SLIVER_S]
            if unread_s.size:
                read_s = np.diff(intersect(left_s, np.array([[0, unread_s[0, 0]]]))).sum()
                if not read_s or read_s < endpoints.min_episode_s:
                    yield Item(0.0, "endpoint", float(left_s[0, 0]), float(left_s[-1, 1])), record
            break
