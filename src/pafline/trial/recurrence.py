"""Each person's time to the first counted episode after the blanking days.

The index date is day 0, and the blanking days end with the midnight after day `blanking_days`.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.detection.counting import count_episodes
from pafline.detection.episodes import SHORT_S
from pafline.ecg.spans import intersect, unite
from pafline.engine.clock import DAY_S
from pafline.trial.findings import Recording, read_findings
from pafline.trial.participants import Person, is_usable, list_participants
from pafline.trial.settings import TrialSettings

STRIP_S = 61.0  # Up to this length a recording may be AF throughout, and yet for under 30 s.
_SLACK_S = 1e-4  # Times are stored to the millisecond, and their sums are not exact.


class Candidate(NamedTuple):
    """A counted episode that is a recurrence, unless a reader rejects it or an earlier one is."""

    subject: str
    record: str
    start_s: float  # in the recording; the end of the blanking days if it was under way then
    end_s: float
    days: int  # from the index date
    length_s: float  # the arrhythmia that it holds
    reviewed_s: float  # the part of that which a reader has decided on
    onset_s: float  # where it began, though that be in the blanking days


class Endpoint(NamedTuple):
    subject: str
    arm: str
    days: int
    record: str  # that holds the episode, or else the last readable one
    episode: Candidate | None


class _Episodes(NamedTuple):
    recording: Recording
    offset_s: float
    spans_s: FloatArray
    numbers: IntArray  # of the counted episode that each row belongs to
    is_strip: bool  # that is mostly arrhythmia, which counts as 30 s as it does for `has_af`


class Course:
    """A person's usable and dated recordings, with their counted episodes."""

    def __init__(
        self, person: Person, settings: TrialSettings, join_s: float, is_read: bool = True
    ) -> None:
        self.person = person
        self._last: tuple[int, str] = (0, "")  # the last readable day, and its record
        self._found: list[_Episodes] = []
        for monitoring in person.monitorings:
            own, offset_s = monitoring.recording, monitoring.offset_s
            rhythm = own.read if is_read else own.unread
            readable_s = monitoring.find_readable(rhythm)
            if offset_s is None or not is_usable(readable_s, settings):
                continue
            day = int((offset_s + readable_s[-1, 1] - _SLACK_S) // DAY_S)
            if self._last[0] <= settings.follow_up_days:
                self._last = max(self._last, (day, own.name))
            if any(rhythm.spans_s[name].size for name in settings.rhythms):
                spans_s = unite(*(rhythm.spans_s[name] for name in settings.rhythms))
                numbers = count_episodes(spans_s, rhythm.unreadable_s, join_s)
                is_strip = own.duration_s <= STRIP_S and (
                    np.diff(spans_s).sum() > np.diff(readable_s).sum() / 2
                )
                self._found.append(_Episodes(own, offset_s, spans_s, numbers, is_strip))

    def list_candidates(self, settings: TrialSettings, most: int | None = None) -> list[Candidate]:
        """In order of time, with the `most` first ones of each recording.

        The rhythms and the least readable time are those that the course was made with.
        """
        each = (islice(self._search(own, settings), most) for own in self._found)
        return sorted(chain.from_iterable(each), key=lambda one: one.days)

    def find_endpoint(self, settings: TrialSettings) -> Endpoint | None:
        """None without a readable recording after the index date."""
        first = next(iter(self.list_candidates(settings, most=1)), None)
        days, record = (first.days, first.record) if first else self._last
        if days < 1:
            return None
        days = min(days, settings.follow_up_days)
        return Endpoint(self.person.subject, self.person.arm, days, record, first)

    def _search(self, found: _Episodes, settings: TrialSettings) -> Iterator[Candidate]:
        first_s = (settings.blanking_days + 1) * DAY_S - found.offset_s
        if not (is_after := found.spans_s[:, 1] > first_s).any():
            return
        after_s = found.spans_s[is_after].clip(min=first_s)
        numbers = found.numbers[is_after]
        edges = np.flatnonzero(np.diff(numbers, prepend=-1, append=-1))
        lengths_s = np.add.reduceat(np.diff(after_s)[:, 0], edges[:-1])
        counted_s = np.maximum(lengths_s, SHORT_S * found.is_strip)
        for at in np.flatnonzero(counted_s >= settings.min_episode_s - _SLACK_S):
            rows_s, recording = after_s[edges[at] : edges[at + 1]], found.recording
            day = int((found.offset_s + rows_s[0, 0] + _SLACK_S) // DAY_S)
            if day > settings.follow_up_days:
                return
            read_s = (
                intersect(rows_s, recording.reviewed_s) if recording.reviewed_s.size else rows_s[:0]
            )
            onset_s = found.spans_s[np.searchsorted(found.numbers, numbers[edges[at]]), 0]
            times_s = rows_s[0, 0], rows_s[-1, 1], lengths_s[at], np.diff(read_s).sum(), onset_s
            start_s, end_s, *rest_s = (round(float(value), 3) for value in times_s)
            yield Candidate(self.person.subject, recording.name, start_s, end_s, day, *rest_s)


def find_endpoints(courses: Sequence[Course], settings: TrialSettings) -> list[Endpoint]:
    return [endpoint for course in courses if (endpoint := course.find_endpoint(settings))]


def list_candidates(
    folder: Path, settings: TrialSettings | None = None, is_read: bool = True
) -> list[Candidate]:
    """The episodes that can decide an endpoint, by person and then in order of time.

    A person's first one is their recurrence. If a reader rejects it, the next one is. Without
    `is_read`, they are the model's own, whatever readers have decided.
    """
    settings, found = settings or TrialSettings(), read_findings(folder)
    people = list_participants(found, settings).people
    courses = (Course(person, settings, found.join_s, is_read) for person in people)
    return [one for course in courses for one in course.list_candidates(settings)]
