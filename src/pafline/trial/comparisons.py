"""The rows of comparisons.csv, sensitivity.csv and by_visit.csv."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from pafline.arrays import BoolArray, FloatArray, IntArray
from pafline.trial import ranks, survival
from pafline.trial.estimates import Estimate
from pafline.trial.recurrence import Course, Endpoint, find_endpoints
from pafline.trial.settings import TrialSettings
from pafline.trial.visits import Schedule

RECURRENCE, CHANGE = "recurrence", "_change"
EPISODES_S, BLANKING_DAYS = (30, 360, 3600), (56, 90)


class Comparison(NamedTuple):
    """Of `arm` against `control`; of one arm if `control` is empty; of all if both are."""

    endpoint: str
    measure: str
    estimate: Estimate
    people: int
    arm: str = ""
    control: str = ""
    visit: str = ""
    events: int | None = None


class Definition(NamedTuple):
    """The recurrence of one arm by one definition, with the control's counts beside it."""

    min_episode_s: float
    blanking_days: int
    is_read: bool
    is_primary: bool
    arm: str
    counts: tuple[int, int]  # events and people
    control_counts: tuple[int, int] | None
    ratio: Estimate
    log_rank: Estimate


class Sample(NamedTuple):
    """One endpoint at one visit: by arm, each person's value and their readable time."""

    endpoint: str
    visit: str
    values: dict[str, FloatArray]
    readable_s: dict[str, FloatArray]


class Times(NamedTuple):
    days: FloatArray
    event: BoolArray
    arm: IntArray  # the place in the list of arms

    @classmethod
    def of(cls, endpoints: Sequence[Endpoint], arms: Sequence[str]) -> "Times":
        return cls(
            np.array([one.days for one in endpoints], float),
            np.array([one.episode is not None for one in endpoints], bool),
            np.array([arms.index(one.arm) for one in endpoints], int),
        )

    def count_events(self, *arms: int) -> tuple[int, int]:
        own = np.isin(self.arm, arms)
        return int(self.event[own].sum()), int(own.sum())


def estimate_curves(times: Times, arms: Sequence[str]) -> dict[str, survival.Curve]:
    return {
        name: survival.estimate_curve(times.days[own], times.event[own])
        for at, name in enumerate(arms)
        if (own := times.arm == at).any()
    }


def find_horizon(times: Times) -> int:
    """The last day on which every arm has someone at risk."""
    return int(min(times.days[times.arm == arm].max() for arm in set(times.arm)))


def compare_recurrence(times: Times, arms: Sequence[str]) -> Iterator[Comparison]:
    def row(measure: str, estimate: Estimate, *own: int) -> Comparison:
        events, people = times.count_events(*(own or range(len(arms))))
        names = [*(arms[at] for at in own), "", ""]
        return Comparison(RECURRENCE, measure, estimate, people, names[0], names[1], events=events)

    if len(arms) > 1:
        yield row("log_rank_chi2", survival.compare_curves(*times))
        fit = survival.fit_cox(*times, len(arms))
        yield from (row("hazard_ratio", one, at, 0) for at, one in enumerate(fit.ratios, 1))
        if fit.proportionality.p is not None:
            yield row("proportional_hazards_chi2", fit.proportionality)
    curves = estimate_curves(times, arms)
    day = find_horizon(times) if curves else 0
    for name, curve in curves.items():
        at = arms.index(name)
        yield row("free_of_recurrence", curve.at(day), at)._replace(visit=f"day {day}")
        yield row("median_days", curve.find_median(), at)
        if at and arms[0] in curves and times.count_events(at, 0)[0] >= survival.FEWEST_EVENTS:
            gain = survival.compare_restricted_means(curve, curves[arms[0]], day)
            yield row("restricted_mean_difference_days", gain, at, 0)._replace(visit=f"day {day}")


def estimate_by_visits(times: Times, arms: Sequence[str]) -> Iterator[Comparison]:
    """From endpoints that lie on the usual days of their visits."""
    day = find_horizon(times)
    for name, curve in estimate_curves(times, arms).items():
        events, people = times.count_events(arms.index(name))
        free = curve.at(day)
        yield Comparison(RECURRENCE, "free_by_visits", free, people, name, "", f"day {day}", events)


def is_numeric(cells: Sequence[str]) -> bool:
    """Codes with a zero in front, such as `007`, are names."""
    try:
        return all(math.isfinite(float(c)) and not re.match(r"0\d", c) for c in cells if c)
    except ValueError:
        return False


def adjust_recurrence(
    times: Times, arms: Sequence[str], columns: Mapping[str, Sequence[str]]
) -> Iterator[Comparison]:
    """Cox's model with further columns, on the people who have a value in all of them.

    Numbers enter as they are. Text is compared against its commonest value.
    """
    cells = {name: np.array(own, str) for name, own in columns.items()}
    complete = np.all([own != "" for own in cells.values()], axis=0)
    kept, terms, names, eventless = complete.copy(), [], [], []
    for name, own in cells.items():
        if not is_numeric(columns[name]):
            # As the ratio of a level without events goes to 0, its people drop out of the model.
            levels = sorted(set(own[complete]) - set(own[complete & times.event]))
            kept &= ~np.isin(own, levels)
            eventless += [f"{name}={level}" for level in levels]
    for name, own in cells.items():
        if is_numeric(columns[name]):
            terms.append(own[kept].astype(float))
            names.append(name)
        else:
            for level, _ in Counter(sorted(own[kept])).most_common()[1:]:
                terms.append(own[kept] == level)
                names.append(f"{name}={level}")
    further = np.array(terms, float).reshape(len(terms), kept.sum()).T
    fit = survival.fit_cox(times.days[kept], times.event[kept], times.arm[kept], len(arms), further)
    ratios = [*fit.ratios, *[Estimate(note="no estimate: no events")] * len(eventless)]
    people, events = int(complete.sum()), int(times.event[complete].sum())
    rows = [("adjusted_hazard_ratio", arm, arms[0]) for arm in arms[1:]]
    rows += [(f"covariate:{name}", "", "") for name in (*names, *eventless)]
    for (measure, arm, control), ratio in zip(rows, ratios, strict=True):
        yield Comparison(RECURRENCE, measure, ratio, people, arm, control, events=events)


def vary_definition(
    courses: Mapping[bool, Sequence[Course]], arms: Sequence[str], settings: TrialSettings
) -> Iterator[Definition]:
    """`courses` are by whether the readers' decisions are applied."""
    lengths_s = sorted({*EPISODES_S, settings.min_episode_s})
    days = sorted(
        d for d in {*BLANKING_DAYS, settings.blanking_days} if d < settings.follow_up_days
    )
    for is_read, blanking_days, length_s in product((True, False), days, lengths_s):
        own = replace(settings, min_episode_s=length_s, blanking_days=blanking_days)
        times = Times.of(find_endpoints(courses[is_read], own), arms)
        key = length_s, blanking_days, is_read, is_read and own == settings
        if len(arms) == 1:
            yield Definition(*key, arms[0], times.count_events(0), None, Estimate(), Estimate())
            continue
        log_rank, control = survival.compare_curves(*times), times.count_events(0)
        for at, ratio in enumerate(survival.fit_cox(*times, len(arms)).ratios, 1):
            yield Definition(*key, arms[at], times.count_events(at), control, ratio, log_rank)


def gather_samples(
    schedule: Schedule, arms: Sequence[str], endpoints: Sequence[str]
) -> Iterator[Sample]:
    """Each endpoint at each visit, and then its change from baseline."""
    by_visit = defaultdict(list)
    for row in schedule.visits:
        by_visit[row.visit].append(row)
    first = {row.subject: row.values for row in by_visit[schedule.baseline or ""]}
    for name in endpoints:
        for visit in schedule.order:
            rows = [(r.arm, r.values.get(name), r.readable_s) for r in by_visit[visit]]
            yield to_sample(name, visit, arms, rows)
        for visit in schedule.later:
            rows = [
                (
                    r.arm,
                    subtract(r.values.get(name), first.get(r.subject, {}).get(name)),
                    r.readable_s,
                )
                for r in by_visit[visit]
            ]
            yield to_sample(name + CHANGE, visit, arms, rows)


def subtract(value: float | None, baseline: float | None) -> float | None:
    return None if value is None or baseline is None else round(value - baseline, 6)


def to_sample(
    endpoint: str, visit: str, arms: Sequence[str], rows: Sequence[tuple[str, float | None, float]]
) -> Sample:
    """From each person's arm, value and readable time."""
    pairs = {
        name: np.array([row[1:] for row in rows if row[0] == name and row[1] is not None], float)
        for name in arms
    }
    values, readable_s = (
        {n: own.reshape(-1, 2)[:, at] for n, own in pairs.items()} for at in (0, 1)
    )
    return Sample(endpoint, visit, values, readable_s)


def compare_sample(sample: Sample) -> Iterator[Comparison]:
    (control, base), *others = sample.values.items()
    for arm, own in others:
        about = own.size + base.size, arm, control, sample.visit
        yield Comparison(
            sample.endpoint, "probabilistic_index", ranks.compare_ranks(own, base), *about
        )
        yield Comparison(sample.endpoint, "mean_difference", ranks.compare_means(own, base), *about)
    for arm, own in sample.values.items() if sample.endpoint.endswith(CHANGE) else ():
        fell = ranks.judge_changes(own)
        changed = int(np.count_nonzero(own))
        yield Comparison(sample.endpoint, "share_that_fell", fell, changed, arm, visit=sample.visit)


def summarize(values: FloatArray) -> dict[str, float | None]:
    if not values.size:
        return dict.fromkeys(("mean", "sd", "median", "q1", "q3"))
    median, q1, q3 = map(float, np.quantile(values, [0.5, 0.25, 0.75]))
    sd = float(values.std(ddof=1)) if values.size > 1 else None
    return {"mean": float(values.mean()), "sd": sd, "median": median, "q1": q1, "q3": q3}
