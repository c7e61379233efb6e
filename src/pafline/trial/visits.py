"""Each person's burden and measures at each visit, and over all the time after blanking."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pafline.analysis.outputs.columns import MEASURES
from pafline.analysis.outputs.people import join_measure
from pafline.datasets.cohort.cells import fold_text
from pafline.datasets.cohort.clinical import name_some
from pafline.ecg.spans import covered
from pafline.engine.clock import DAY_S
from pafline.trial.participants import Monitoring, Participants, Person, is_usable
from pafline.trial.recurrence import Endpoint
from pafline.trial.settings import TrialSettings

BURDEN = "af_burden"
NO_VISIT, ONLY_VISIT = "(not given)", "all"
_BASELINE = re.compile(r"base.*|bl|pre|pre(abl|op|proc|treat|rand).*|before.*|screening|v?0(\.0)?")
# These grow with the length of a recording, so they are compared as rates.
_COUNTED = re.compile(r"episodes_.*|af_over_110_s")


class Visit(NamedTuple):
    subject: str
    arm: str
    visit: str
    recordings: int  # the usable ones
    readable_s: float
    values: dict[str, float]  # the burden, and the measures that could be computed


class FollowUp(NamedTuple):
    """From the end of the blanking days to that of the follow-up, to the second."""

    recordings: int
    readable_s: float
    af_burden: float | None


@dataclass(frozen=True)
class Schedule:
    visits: list[Visit]
    order: list[str]
    baseline: str | None
    warnings: list[str]
    usual_days: dict[str, float]  # the median day of each visit that has dates

    @property
    def later(self) -> list[str]:
        """The visits that a change from baseline is given for."""
        after = self.order[self.order.index(self.baseline) + 1 :] if self.baseline else []
        return [name for name in after if name != NO_VISIT]


def name_measure(column: str) -> str:
    return f"{column}_per_day" if _COUNTED.fullmatch(column) else column


def tabulate_visits(participants: Participants, settings: TrialSettings) -> Schedule:
    grouped, days = defaultdict(list), defaultdict[str, dict[str, float]](dict)
    is_dated = any(person.undated is None for person in participants.people)
    for person in participants.people:
        for own in person.monitorings:
            name = own.visit or NO_VISIT
            if not participants.has_visits:
                name = _name_period(own, settings) if is_dated else ONLY_VISIT
            grouped[person.subject, person.arm, name].append(own)
            if own.offset_s is not None:
                days[name][own.recording.name] = own.offset_s // DAY_S
    usual = {name: float(np.median(list(own.values()))) for name, own in days.items()}
    names = {name for _, _, name in grouped}
    order = sorted(names, key=lambda name: _place(name, usual))
    before = [name for name in order if usual.get(name, 1) <= 0 and name != NO_VISIT]
    named = [
        name
        for name in order
        if _is_baseline(name) and usual.get(name, 0) <= settings.blanking_days
    ]
    # Of a screening and a baseline visit, the later one is the baseline.
    baseline = next(reversed(named or before), None)
    keys = sorted(grouped, key=lambda key: (key[0], order.index(key[2])))
    schedule = Schedule(
        [_pool(key, grouped[key], settings) for key in keys], order, baseline, [], usual
    )
    odd = [
        r
        for name in schedule.later
        if usual.get(name, 0) > 0
        for r, d in days[name].items()
        if d < 0
    ]
    odd += [r for r, day in days[baseline or ""].items() if day > settings.blanking_days]
    if odd:
        schedule.warnings.append(
            f"The dates of these recordings do not fit their visits: {name_some(odd)}. Recurrence "
            "goes by the date, and burden by the visit."
        )
    return schedule


def move_to_visit(
    end: Endpoint, person: Person, schedule: Schedule, settings: TrialSettings
) -> Endpoint:
    """The endpoint on the usual day of its visit, so that all who attend one are at risk together.

    By their own days, those who come early to the last visit are censored before those who come
    late have their events. The curve then falls further than the share of people with an event.
    """
    seen = [
        own
        for own in person.monitorings
        if own.offset_s is not None
        and own.offset_s // DAY_S <= settings.follow_up_days
        and (own.recording.name == end.record or not end.episode)
        and is_usable(own.find_readable(own.recording.read), settings)
    ]
    day = schedule.usual_days.get(seen[-1].visit, end.days) if seen else 0
    return end._replace(days=max(round(day), 1))


def measure_follow_up(person: Person, settings: TrialSettings) -> FollowUp:
    window_s = (np.array([settings.blanking_days, settings.follow_up_days]) + 1) * DAY_S
    count, readable_s, af_s = 0, 0.0, 0.0
    for own in person.monitorings:
        spans_s = own.find_readable(own.recording.read)
        if own.offset_s is not None and is_usable(spans_s, settings):
            inside_s = float(covered(spans_s, window_s - own.offset_s)[0])
            af_s += float(covered(own.recording.read.spans_s["af"], window_s - own.offset_s)[0])
            count, readable_s = count + (inside_s > 0), readable_s + inside_s
    burden = round(min(af_s / readable_s, 1.0), 6) if readable_s > 0 else None
    return FollowUp(count, round(readable_s, 3), burden)


def _name_period(own: Monitoring, settings: TrialSettings) -> str:
    if own.offset_s is None:
        return NO_VISIT
    lasts = {
        "baseline": 0,
        "blanking": settings.blanking_days,
        "follow-up": settings.follow_up_days,
    }
    day = own.offset_s // DAY_S
    return next((name for name, last in lasts.items() if day <= last), "after follow-up")


def _is_baseline(name: str) -> bool:
    return bool(_BASELINE.fullmatch(fold_text(name)))


def _place(name: str, usual_days: dict[str, float]) -> tuple[bool, float, bool, list[str]]:
    """By the usual day, or else by name, with `month 6` before `month 12`."""
    day = usual_days.get(name, -np.inf if _is_baseline(name) else np.inf)
    parts = [part.zfill(12) for part in re.findall(r"\d+|\D+", name)]
    return name == NO_VISIT, day, name.lower().startswith("base"), parts


def _pool(key: tuple[str, str, str], made: Sequence[Monitoring], settings: TrialSettings) -> Visit:
    """The measures are joined as they are for a person in subjects.csv."""
    rows = []
    for own in made:
        recording, spans_s = own.recording, own.find_readable(own.recording.read)
        if is_usable(spans_s, settings):
            af_s = float(np.diff(recording.read.spans_s["af"]).sum())
            times = {"af_s": af_s, "duration_s": float(np.diff(spans_s).sum()), "unreadable_s": 0.0}
            rows.append(recording.measures | times)
    if not rows:
        return Visit(*key, 0, 0.0, {})
    af_s, readable_s = (sum(row[name] for row in rows) for name in ("af_s", "duration_s"))
    values = {BURDEN: round(min(af_s / readable_s, 1.0), 6)}
    for name in MEASURES:
        if own_rows := [row for row in rows if name in row]:
            value = (
                own_rows[0][name]
                if len(own_rows) == 1
                else float(join_measure(name, own_rows) or 0)
            )
            if _COUNTED.fullmatch(name):
                value *= DAY_S / sum(row["duration_s"] for row in own_rows)
            values[name_measure(name)] = round(value, 6)
    return Visit(*key, len(rows), round(readable_s, 3), values)
