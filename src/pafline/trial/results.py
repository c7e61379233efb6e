"""A trial's whole result from its findings and settings, with the warnings that belong to it."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from pafline.datasets.cohort.clinical import find_column, name_some
from pafline.engine.clock import DAY_S, HOUR_S
from pafline.errors import PaflineError, suggest
from pafline.trial import comparisons
from pafline.trial.baseline import Characteristic, describe_column, describe_numbers
from pafline.trial.comparisons import CHANGE, Comparison, Definition, Sample, Times
from pafline.trial.estimates import say_number, state_p
from pafline.trial.findings import Findings
from pafline.trial.participants import ALL, RECURRENCE, Omission, Participants, list_participants
from pafline.trial.recurrence import Course, Endpoint, find_endpoints
from pafline.trial.settings import TrialSettings
from pafline.trial.visits import (
    BURDEN,
    NO_VISIT,
    FollowUp,
    Schedule,
    measure_follow_up,
    move_to_visit,
    name_measure,
    tabulate_visits,
)

FOLLOW_UP_BURDEN, BASELINE_BURDEN = "follow_up_af_burden", "baseline_af_burden"
FOLLOW_UP_HOURS = "follow_up_readable_h"
AFTER_BLANKING = "after blanking"
UNWATCHED = "no readable follow-up"
_LONGER = 1.2  # An arm that was watched this many times as long as another earns a warning.
_SAME_FREEDOM = 0.05  # Two estimates of it that lie further apart earn a warning.
_FEW_AT_RISK, _EVENTS_PER_TERM = 5, 10


@dataclass
class Trial:
    findings: Findings
    settings: TrialSettings
    participants: Participants
    schedule: Schedule
    endpoints: list[Endpoint]
    follow_ups: dict[str, FollowUp]  # by subject, of those with an index date
    omissions: list[Omission]
    comparisons: list[Comparison] = field(default_factory=list)
    definitions: list[Definition] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)
    baseline: list[Characteristic] = field(default_factory=list)
    adjusted: dict[str, list[str]] = field(default_factory=dict)  # the cells, as `endpoints` lie
    warnings: list[str] = field(default_factory=list)

    @property
    def arms(self) -> list[str]:
        return self.participants.arms

    @property
    def times(self) -> Times:
        return Times.of(self.endpoints, self.arms)

    @property
    def is_reviewed(self) -> bool:
        return any(own.reviewed_s.size for own in self.findings.recordings.values())

    def pick(self, measure: str, endpoint: str = RECURRENCE) -> list[Comparison]:
        return [row for row in self.comparisons if row[:2] == (endpoint, measure)]


def conclude_trial(findings: Findings, settings: TrialSettings) -> Trial:
    participants = list_participants(findings, settings)
    people = [person for person in participants.people if not person.undated]
    courses = {
        is_read: [Course(person, settings, findings.join_s, is_read) for person in people]
        for is_read in (True, False)
    }
    trial = Trial(
        findings,
        settings,
        participants,
        tabulate_visits(participants, settings),
        find_endpoints(courses[True], settings),
        {person.subject: measure_follow_up(person, settings) for person in people},
        list(participants.omissions),
    )
    trial.adjusted = _collect_covariates(trial)
    trial.omissions += _omit_from_recurrence(trial, courses[True])
    trial.comparisons += comparisons.compare_recurrence(trial.times, trial.arms)
    if trial.endpoints and participants.has_visits:
        named = {person.subject: person for person in people}
        moved = [
            move_to_visit(e, named[e.subject], trial.schedule, settings) for e in trial.endpoints
        ]
        trial.comparisons += comparisons.estimate_by_visits(Times.of(moved, trial.arms), trial.arms)
    if trial.adjusted and trial.endpoints:
        trial.comparisons += comparisons.adjust_recurrence(trial.times, trial.arms, trial.adjusted)
    if trial.endpoints:
        trial.definitions += comparisons.vary_definition(courses, trial.arms, settings)
    names = [BURDEN, *map(name_measure, findings.measures)]
    samples = [
        *_sample_follow_up(trial),
        *comparisons.gather_samples(trial.schedule, trial.arms, names),
    ]
    trial.samples = [one for one in samples if any(own.size for own in one.values.values())]
    for sample in trial.samples:
        # Recordings of no visit may be from any time, so they are described and not compared.
        trial.comparisons += comparisons.compare_sample(sample) if sample.visit != NO_VISIT else ()
    trial.baseline += _describe_arms(trial)
    trial.warnings += [*findings.warnings, *findings.table.warnings, *participants.warnings]
    trial.warnings += [
        *trial.schedule.warnings,
        *_warn_of_omissions(trial),
        *_warn_of_method(trial),
    ]
    return trial


def _find_baseline_burdens(trial: Trial) -> dict[str, float | None]:
    own = (row for row in trial.schedule.visits if row.visit == trial.schedule.baseline)
    return {row.subject: row.values.get(BURDEN) for row in own}


def _collect_covariates(trial: Trial) -> dict[str, list[str]]:
    choices = [*trial.participants.columns, *[BASELINE_BURDEN] * bool(trial.schedule.baseline)]
    facts = {person.subject: person.facts for person in trial.participants.people}
    burdens, columns = _find_baseline_burdens(trial), {}
    for wanted in trial.settings.adjust:
        if (name := find_column(choices, wanted)) is None:
            hint = suggest(wanted, choices) if choices else "Add it to the table."
            raise PaflineError(f"adjust has {wanted!r}, which the clinical table lacks. {hint}")
        if name in trial.participants.columns:
            columns[name] = [facts[one.subject][name] for one in trial.endpoints]
        else:
            values = (burdens.get(one.subject) for one in trial.endpoints)
            columns[name] = ["" if value is None else str(value) for value in values]
    return columns


def _omit_from_recurrence(trial: Trial, courses: list[Course]) -> Iterator[Omission]:
    settings, ends = trial.settings, {one.subject: one for one in trial.endpoints}
    ever = replace(settings, follow_up_days=10**6)
    for course in courses:
        subject, arm = course.person.subject, course.person.arm
        if (end := ends.get(subject)) is None:
            yield Omission(subject, arm, "", RECURRENCE, UNWATCHED, "nothing after the index date")
            continue
        if not trial.follow_ups[subject].recordings:
            detail = f"in recurrence.csv, censored on day {end.days}"
            yield Omission(subject, arm, "", "burden after blanking", UNWATCHED, detail)
        episodes = {} if end.episode else {c.record: c for c in course.list_candidates(ever, 1)}
        for own in course.person.monitorings:
            day, name = (own.offset_s or 0) // DAY_S, own.recording.name
            if name in episodes:
                detail = f"on day {episodes[name].days}"
                yield Omission(
                    subject, arm, name, RECURRENCE, "an episode after the follow-up", detail
                )
            elif day > settings.follow_up_days:
                yield Omission(
                    subject, arm, name, RECURRENCE, "after the follow-up", f"day {day:.0f}"
                )
    for name, cells in trial.adjusted.items():
        for one, cell in zip(trial.endpoints, cells, strict=True):
            if not cell:
                yield Omission(one.subject, one.arm, "", "adjusted model", f"no value for {name}")


def _sample_follow_up(trial: Trial) -> Iterator[Sample]:
    arms = {person.subject: person.arm for person in trial.participants.people}
    first, rows = _find_baseline_burdens(trial), defaultdict(list)
    for subject, own in trial.follow_ups.items():
        values = {
            FOLLOW_UP_BURDEN: own.af_burden,
            FOLLOW_UP_BURDEN + CHANGE: comparisons.subtract(own.af_burden, first.get(subject)),
        }
        for name, value in values.items():
            rows[name].append((arms[subject], value, own.readable_s))
    for name, listed in rows.items():
        yield comparisons.to_sample(name, AFTER_BLANKING, trial.arms, listed)


def _describe_arms(trial: Trial) -> Iterator[Characteristic]:
    members = {arm: [p for p in trial.participants.people if p.arm == arm] for arm in trial.arms}
    yield Characteristic("people", "", {a: {"count": len(own)} for a, own in members.items()}, None)
    for name in trial.participants.columns:
        yield from describe_column(
            name, {a: [p.facts[name] for p in own] for a, own in members.items()}
        )
    # The monitoring is that of the people who are compared, those with none included.
    watched = {one.subject: trial.follow_ups[one.subject] for one in trial.endpoints}
    columns: dict[str, dict[str, float | None]] = {
        BASELINE_BURDEN: _find_baseline_burdens(trial),
        FOLLOW_UP_HOURS: {subject: own.readable_s / HOUR_S for subject, own in watched.items()},
        "follow_up_recordings": {subject: own.recordings for subject, own in watched.items()},
    }
    for name, values in columns.items():
        if values:
            by_arm = {arm: [values.get(p.subject) for p in own] for arm, own in members.items()}
            yield describe_numbers(name, by_arm)


def _warn_of_omissions(trial: Trial) -> Iterator[str]:
    is_dated, named = bool(trial.follow_ups), defaultdict(list)
    if not is_dated:
        yield (
            "Nobody has an index date, so there is no time to recurrence. Give the date of the "
            "ablation or randomization in a column index_date of the clinical table."
        )
    for one in trial.omissions:
        if one.reason != "after the follow-up" and (is_dated or one.left_out_of == ALL):
            kind = "recording" if one.record else "person"
            named[kind, one.left_out_of, one.reason].append(one.record or one.subject)
    for (kind, of, reason), names in named.items():
        noun = kind if len(names) == 1 else {"person": "people"}.get(kind, "recordings")
        yield f"Left out of {of} ({reason}): {len(names):,} {noun}: {name_some(names)}."


def _warn_of_method(trial: Trial) -> Iterator[str]:
    for row in trial.pick("proportional_hazards_chi2"):
        if (row.estimate.p or 0) < 0.05:
            yield (
                "The hazards are not proportional (Grambsch-Therneau test, "
                f"{state_p(row.estimate.p)}), so the hazard ratio is an average over time. Go by "
                "the curves and the restricted mean."
            )
    for own in trial.baseline:
        if own.name == FOLLOW_UP_HOURS:
            hours = {a: mean for a, of in own.by_arm.items() if (mean := of["mean"]) is not None}
            least, *_, most = sorted([*hours] * 2, key=hours.__getitem__)
            if hours[most] > _LONGER * hours[least]:
                yield (
                    f"The arm {most!r} was monitored for longer than {least!r}: "
                    f"{say_number(hours[most])} against {say_number(hours[least])} readable hours "
                    "a person after blanking. Longer monitoring finds more recurrences."
                )
    if trial.endpoints:
        day = comparisons.find_horizon(trial.times)
        left = Counter(one.arm for one in trial.endpoints if one.days >= day)
        if min(left.values()) < _FEW_AT_RISK:
            yield (
                f"On day {day} an arm has only {min(left.values())} at risk, so the end of its "
                "curve is unsure."
            )
    for by_day, by_visit in zip(
        *map(trial.pick, ("free_of_recurrence", "free_by_visits")), strict=False
    ):
        low, high = by_day.estimate.value or 0, by_visit.estimate.value or 0
        if high - low > _SAME_FREEDOM:
            yield (
                f"In {by_day.arm!r}, the curve ends at {low:.0%} free of recurrence, and at "
                f"{high:.0%} if each visit counts as one day. Where the last visit is spread over "
                "weeks, those who come early are censored too soon, and the curve's end is too "
                "low."
            )
    terms = [r for r in trial.comparisons if r.measure.startswith(("adjusted_", "covariate:"))]
    if any(r.estimate.value and (r.events or 0) < _EVENTS_PER_TERM * len(terms) for r in terms):
        yield (
            f"The adjusted model has {len(terms)} terms for {terms[0].events} events, which is "
            f"under {_EVENTS_PER_TERM} a term. Its ratios may be exaggerated."
        )
    for name, cells in trial.adjusted.items():
        texts = sorted({cell for cell in cells if not comparisons.is_numeric([cell])})
        if texts and any(cell and cell not in texts for cell in cells):
            yield (
                f"The column {name} mixes numbers with text ({name_some(texts)}), so the adjusted "
                "model takes each value as a group."
            )
        if name in trial.participants.varying:
            yield f"The column {name} differs between a person's rows, so their earliest is used."
