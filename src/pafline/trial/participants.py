"""The people of a trial with their dated recordings, and who and what is left out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from difflib import SequenceMatcher
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray
from pafline.datasets.cohort.cells import fold_text
from pafline.datasets.cohort.clinical import (
    ARM,
    INDEX_DATE,
    START_TIME,
    TRIAL_COLUMNS,
    VISIT,
    ClinicalRow,
    find_column,
    name_some,
)
from pafline.ecg.spans import complement, intersect
from pafline.engine.clock import DAY_S, HOUR_S, outrank_start, read_start
from pafline.errors import PaflineError
from pafline.trial.findings import Findings, Recording, Rhythm
from pafline.trial.settings import TrialSettings

EVERYONE = "all"  # the one arm of a trial whose table names none
ALL, RECURRENCE = "all analyses", "recurrence"
_USUAL_CONTROLS = ("control", "controls", "placebo", "sham", "usualcare", "standardcare")
_MOST_ARMS = 12
_FAR_DAYS = 730  # from the follow-up: such a date is more likely a recorder's default or a slip
_ALIKE = 0.85


class Omission(NamedTuple):
    """A person if `record` is empty, or else one recording."""

    subject: str
    arm: str
    record: str
    left_out_of: str
    reason: str
    detail: str = ""


@dataclass(frozen=True)
class Monitoring:
    """One recording of a person."""

    recording: Recording
    visit: str
    # From the midnight that begins the index date to the recording's start. None if not known.
    offset_s: float | None

    def find_readable(self, rhythm: Rhythm) -> FloatArray:
        whole_s = np.array([[0, self.recording.duration_s]])
        if not rhythm.unreadable_s.size:
            return whole_s
        return intersect(complement(rhythm.unreadable_s), whole_s)


@dataclass(frozen=True)
class Person:
    subject: str
    arm: str
    monitorings: list[Monitoring]  # in order of time, and the undated ones last
    facts: dict[str, str]  # at baseline
    undated: str | None  # why the person has no index date


@dataclass
class Participants:
    people: list[Person] = field(default_factory=list)
    arms: list[str] = field(default_factory=list)  # the control comes first
    listed: Counter[str] = field(default_factory=Counter)  # people by arm, the left out too
    columns: list[str] = field(default_factory=list)  # of `Person.facts`
    varying: set[str] = field(default_factory=set)  # those that differ between a person's rows
    has_visits: bool = False
    omissions: list[Omission] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def is_usable(readable_s: FloatArray, settings: TrialSettings) -> bool:
    total_s = float(np.diff(readable_s).sum())
    return total_s > 0.01 and total_s >= settings.min_readable_h * HOUR_S


def list_participants(found: Findings, settings: TrialSettings) -> Participants:
    reader = _Reader(found, settings)
    by_subject = defaultdict(list)
    for row in found.table.rows:
        by_subject[row.subject or row.record].append(row)
    for subject, rows in sorted(by_subject.items()):
        reader.add_person(subject, rows)
    return reader.finish()


class _Reader:
    def __init__(self, found: Findings, settings: TrialSettings) -> None:
        self._found, self._settings = found, settings
        columns = found.table.columns
        filled = [
            c for c in columns if any(r.facts.get(c) or c in r.faults for r in found.table.rows)
        ]
        self._names = {role: find_column(filled, role) or "" for role in TRIAL_COLUMNS}
        further = [column for column in filled if column not in self._names.values()]
        self._made = Participants(columns=further, has_visits=bool(self._names[VISIT]))
        self._odd: dict[str, list[str]] = defaultdict(list)  # records, by a warning on them

    def add_person(self, subject: str, rows: Sequence[ClinicalRow]) -> None:
        made = self._made
        arm, why, detail = self._agree(rows, ARM, "arm") if self._names[ARM] else (EVERYONE, "", "")
        made.listed[arm] += 1
        if why:
            made.omissions.append(Omission(subject, "", "", ALL, why, detail))
            return
        index, undated, detail = self._agree(rows, INDEX_DATE, "index date")
        if undated:
            made.omissions.append(Omission(subject, arm, "", RECURRENCE, undated, detail))
        midnight = datetime.fromisoformat(index) if index else None
        monitorings = {}
        for at, row in enumerate(rows):
            if own := self._monitor(subject, arm, row, midnight):
                monitorings[at] = own
        offsets = {at: m.offset_s for at, m in monitorings.items() if m.offset_s is not None}
        order = sorted(range(len(rows)), key=lambda at: (offsets.get(at, np.inf), rows[at].record))
        ordered = [monitorings[at] for at in order if at in monitorings]
        # A row that cannot be dated, such as that of a lost baseline recording, keeps its place.
        first = rows[order[0] if 0 in offsets else 0]
        facts = {}
        for column in made.columns:
            values = {row.facts.get(column, "") for row in rows} - {""}
            made.varying |= {column} if len(values) > 1 else set()
            facts[column] = first.facts.get(column, "") if len(values) != 1 else values.pop()
        self._check_overlaps(ordered)
        made.people.append(Person(subject, arm, ordered, facts, undated or None))

    def finish(self) -> Participants:
        made, listed = self._made, {row.record for row in self._found.table.rows}
        made.omissions += [
            Omission("", "", name, ALL, "no row in the clinical table")
            for name in self._found.recordings
            if name not in listed
        ]
        if not made.people:
            raise PaflineError(
                "the clinical table has no person with one arm. Give each person a row, and "
                "the same arm in all their rows."
            )
        made.arms = self._order_arms(sorted({person.arm for person in made.people}))
        made.warnings += [f"{text}: {name_some(names)}." for text, names in self._odd.items()]
        return made

    def _agree(self, rows: Sequence[ClinicalRow], role: str, noun: str) -> tuple[str, str, str]:
        """The one value of a person's rows; or none, with the reason and its details."""
        column = self._names[role]
        cells = {row.facts.get(column, "") for row in rows} - {""}
        values = sorted({cell[:10] for cell in cells} if role == INDEX_DATE else cells)
        if len(values) == 1:
            return values[0], "", ""
        if values:
            return "", f"more than one {noun}", " and ".join(values)
        return "", f"no {noun}", next((r.faults[column] for r in rows if column in r.faults), "")

    def _monitor(
        self, subject: str, arm: str, row: ClinicalRow, midnight: datetime | None
    ) -> Monitoring | None:
        def omit(of: str, reason: str, detail: str = "") -> None:
            record = row.record or f"(line {row.line})"
            self._made.omissions.append(Omission(subject, arm, record, of, reason, detail))

        recording = self._found.recordings.get(row.record)
        if recording is None or not row.has_file:
            omit(ALL, "a row without a recording")
            return None
        if recording.failure:
            omit(ALL, "not analyzed", recording.failure)
            return None
        start, column = self._find_start(recording, row), self._names[START_TIME]
        offset_s = (start - midnight).total_seconds() if start and midnight else None
        monitoring = Monitoring(recording, row.facts.get(self._names[VISIT], ""), offset_s)
        readable_s = monitoring.find_readable(recording.read)
        if not is_usable(readable_s, self._settings):
            hours = np.diff(readable_s).sum() / HOUR_S
            too_short = f"under {self._settings.min_readable_h:g} h readable"
            omit(ALL, too_short if hours > 1e-5 else "unreadable", f"{hours:.3g} h readable")
        elif midnight and not start:
            has_af = any(recording.read.spans_s[name].size for name in self._settings.rhythms)
            omit(RECURRENCE, "no date", row.faults.get(column) or "holds an episode" * has_af)
        days = (offset_s or 0) / DAY_S
        if not -_FAR_DAYS < days < self._settings.follow_up_days + 2 * _FAR_DAYS:
            self._odd[
                "Check the dates of these recordings, which lie years from the index date"
            ] += [row.record]
        return monitoring

    def _find_start(self, recording: Recording, row: ClinicalRow) -> datetime | None:
        column = self._names[START_TIME]
        if column in row.faults:  # The user has overruled the file's own, with we know not what.
            return None
        given = row.facts.get(column, "")
        start = outrank_start(given, read_start(recording.start_time))
        if isinstance(start, datetime):
            return start.replace(tzinfo=None)
        if not given or ":" in given:
            return None
        self._odd[
            "These recordings have a date and no time of day. They count from midnight, so an "
            "episode may be dated one day early"
        ] += [row.record]
        return datetime.combine(date.fromisoformat(given), time())

    def _check_overlaps(self, monitorings: Sequence[Monitoring]) -> None:
        for first, second in pairwise(monitorings):
            if first.offset_s is not None and second.offset_s is not None:
                length_s = first.recording.duration_s
                if second.offset_s - first.offset_s < length_s - min(60, length_s / 2):
                    self._odd["These recordings of one person overlap, and both count"] += [
                        f"{first.recording.name} and {second.recording.name}"
                    ]

    def _order_arms(self, arms: list[str]) -> list[str]:
        warnings, wanted = self._made.warnings, self._settings.control
        if len(arms) > _MOST_ARMS:
            raise PaflineError(
                f"the column arm has {len(arms):,} different values, such as {name_some(arms)}. "
                f"Give at most {_MOST_ARMS} arms."
            )
        warnings += _warn_of_typos(Counter(person.arm for person in self._made.people))
        if not self._names[ARM]:
            warnings.append("The clinical table has no column arm, so no arms are compared.")
        if len(arms) == 1:
            return arms
        names = [fold_text(wanted)] if wanted else _USUAL_CONTROLS
        control = next((arm for arm in arms if fold_text(arm) in names), None)
        if wanted and not control:
            raise PaflineError(
                f"control is {wanted!r}, which is no arm. Choose from: {', '.join(arms)}."
            )
        control = control or arms[0]
        if not wanted:
            warnings.append(f"No control is set, so the arms are compared against {control!r}.")
        return [control, *(arm for arm in arms if arm != control)]


def _warn_of_typos(sizes: Counter[str]) -> Iterator[str]:
    for (usual, many), (rare, few) in combinations(sizes.most_common(), 2):
        if 3 * few <= many and SequenceMatcher(None, usual.lower(), rare.lower()).ratio() > _ALIKE:
            yield f"{rare!r} counts as an arm of its own. If it means {usual!r}, correct it."
