"""The episodes that decide a trial's endpoint: each person's first that is not rejected."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from pafline.arrays import FloatArray
from pafline.detection.counting import JOIN_S, count_episodes
from pafline.ecg.spans import complement, intersect, unite
from pafline.engine.decisions import SLIVER_S, Corrected
from pafline.review.queue import Item

_SLACK_S = 0.002  # times are stored to the millisecond


class Episode(NamedTuple):
    record: str
    start_s: float
    end_s: float
    needed_s: float  # the arrhythmia that it must keep in order to count


class Endpoints(NamedTuple):
    """What a trial asks of one folder of findings."""

    episodes: Mapping[str, Sequence[Episode]]  # each person's after the blanking days, in order
    rhythms: Sequence[str]
    join_s: float = JOIN_S


# From a folder of findings, and whether to go by the decisions in them or by the model alone.
# It gives None if the folder is no trial's.
FindEndpoints: TypeAlias = Callable[[Path, bool], Endpoints | None]


def list_deciding(
    endpoints: Endpoints, records: Mapping[str, Corrected]
) -> Iterator[tuple[Item, str]]:
    """For each person whose endpoint is still open, its episode and that one's record."""
    for episodes in endpoints.episodes.values():
        for episode in episodes:
            if (now := records.get(episode.record)) is None:
                continue
            if not (left_s := _find_left(endpoints, episode, now)).size:
                continue
            # Its start gives the day, so that must be read, and enough of it to count.
            unread_s = intersect(left_s, complement(now.checked_s))
            unread_s = unread_s[np.diff(unread_s)[:, 0] >= SLIVER_S]
            if unread_s.size:
                read_s = np.diff(intersect(left_s, np.array([[0, unread_s[0, 0]]]))).sum()
                if not read_s or read_s < episode.needed_s:
                    span_s = float(left_s[0, 0]), float(left_s[-1, 1])
                    yield Item(0.0, "endpoint", *span_s), episode.record
            break


def _find_left(endpoints: Endpoints, episode: Episode, now: Corrected) -> FloatArray:
    """The first part of the episode that still counts after the decisions, if there is one."""
    own = {"af": now.af_s, "atrial_tachycardia": now.tachycardia_s}
    counted_s = unite(*(own[rhythm] for rhythm in endpoints.rhythms))
    left_s = intersect(counted_s, np.array([[episode.start_s, episode.end_s]]))
    numbers = count_episodes(left_s, now.unreadable_s, endpoints.join_s)
    parts = (left_s[numbers == number] for number in np.unique(numbers))
    return next((s for s in parts if np.diff(s).sum() >= episode.needed_s - _SLACK_S), left_s[:0])
