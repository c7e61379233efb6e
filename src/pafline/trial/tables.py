"""A trial's result as the rows of its CSV files."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from pafline.trial.comparisons import Sample, summarize
from pafline.trial.recurrence import Candidate
from pafline.trial.results import Trial
from pafline.trial.visits import BURDEN, name_measure

Row = dict[str, Any]
_ESTIMATE = "value low high p"
_SLIVER_S = 1.0  # A decision with rounded times leaves this much of an episode unread.


class Rows(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Row]


def tabulate_trial(trial: Trial) -> dict[str, Rows]:
    measures = [name_measure(name) for name in trial.findings.measures]
    return {
        "recurrence.csv": _table(
            "subject arm event days record start_s end_s episode_s confirmed follow_up_readable_s "
            "follow_up_af_burden",
            _list_recurrences(trial),
        ),
        "visits.csv": _table(
            " ".join(
                ["subject arm visit recordings readable_s af_burden af_burden_reason", *measures]
            ),
            _list_visits(trial),
        ),
        "comparisons.csv": _table(
            f"endpoint measure {_ESTIMATE} arm control visit people events p_adjusted note",
            _list_comparisons(trial),
        ),
        "by_visit.csv": tabulate_samples(trial.samples),
        "sensitivity.csv": tabulate_definitions(trial),
        "flow.csv": _table(
            "subject arm record left_out_of reason detail", (o._asdict() for o in trial.omissions)
        ),
        "baseline.csv": _tabulate_baseline(trial),
    }


def judge_reading(episode: Candidate, min_episode_s: float) -> str:
    """`yes` once readers have confirmed enough of an episode for it to count by that alone."""
    if not episode.reviewed_s:
        return "no"
    enough_s = min(min_episode_s, episode.length_s) - _SLIVER_S
    return "yes" if episode.reviewed_s >= enough_s else "partly"


def tabulate_samples(samples: Sequence[Sample]) -> Rows:
    rows = (
        {"endpoint": sample.endpoint, "visit": sample.visit, "arm": arm, "people": own.size}
        | {"above_zero": int(np.sum(own > 0)), "readable_s": round(sample.readable_s[arm].sum(), 3)}
        | {"weighted_mean": np.average(own, weights=sample.readable_s[arm]) if own.size else None}
        | summarize(own)
        for sample in samples
        for arm, own in sample.values.items()
    )
    names = "endpoint visit arm people above_zero readable_s weighted_mean mean sd median q1 q3"
    return _table(names, rows)


def tabulate_definitions(trial: Trial) -> Rows:
    rows = (
        {
            "min_episode_s": one.min_episode_s,
            "blanking_days": one.blanking_days,
            "reading": "after" if one.is_read else "before",
            "primary": one.is_primary,
            "arm": one.arm,
            "control": trial.arms[0] if one.control_counts else None,
            **dict(zip(("events", "people"), one.counts, strict=True)),
            **dict(
                zip(("control_events", "control_people"), one.control_counts or (), strict=False)
            ),
            "hazard_ratio": one.ratio.value,
            **one.ratio._asdict(),
            "log_rank_chi2": one.log_rank.value,
            "log_rank_p": one.log_rank.p,
        }
        for one in trial.definitions
    )
    return _table(
        "min_episode_s blanking_days reading primary arm control events people control_events "
        "control_people hazard_ratio low high p log_rank_chi2 log_rank_p note",
        rows,
    )


def adjust_ps(trial: Trial) -> dict[tuple[str, str, str], float]:
    """Benjamini and Hochberg's p of the rank tests after baseline, by endpoint, visit and arm.

    The tests of burden are one family, and those of all other measures another.
    """
    families = defaultdict[bool, dict[tuple[str, str, str], float]](dict)
    for row in trial.comparisons:
        is_test = row.measure == "probabilistic_index" and row.visit != trial.schedule.baseline
        if is_test and row.estimate.p is not None:
            families[BURDEN in row.endpoint][row.endpoint, row.visit, row.arm] = row.estimate.p
    return {
        key: p
        for ps in families.values()
        for key, p in zip(ps, false_discovery_control(list(ps.values())), strict=True)
    }


def _table(names: str, rows: Iterator[Row]) -> Rows:
    return Rows(names.split(), list(rows))


def _list_recurrences(trial: Trial) -> Iterator[Row]:
    for one in trial.endpoints:
        watched = trial.follow_ups[one.subject]
        row = one._asdict() | {"event": int(one.episode is not None)}
        row |= {
            "follow_up_readable_s": watched.readable_s,
            "follow_up_af_burden": watched.af_burden,
        }
        if episode := one.episode:
            row |= {
                "start_s": episode.start_s,
                "end_s": episode.end_s,
                "episode_s": episode.length_s,
            }
            row |= {"confirmed": judge_reading(episode, trial.settings.min_episode_s)}
        yield row


def _list_visits(trial: Trial) -> Iterator[Row]:
    for one in trial.schedule.visits:
        why = None if BURDEN in one.values else "no usable recording: see flow.csv"
        yield one._asdict() | one.values | {"af_burden_reason": why}


def _list_comparisons(trial: Trial) -> Iterator[Row]:
    adjusted = adjust_ps(trial)
    for one in trial.comparisons:
        row = one._asdict() | one.estimate._asdict()
        if one.measure == "probabilistic_index":
            row["p_adjusted"] = adjusted.get((one.endpoint, one.visit, one.arm))
        yield row


def _tabulate_baseline(trial: Trial) -> Rows:
    fixed = ["characteristic", "level", "statistic", "standardized_difference"]
    names = {arm: f"arm {arm}" if arm in fixed else arm for arm in trial.arms}
    rows = []
    for own in trial.baseline:
        for statistic in own.by_arm[trial.arms[0]]:
            difference = own.difference if statistic in ("mean", "share") else None
            row = dict(zip(fixed, (own.name, own.level, statistic, difference), strict=True))
            rows.append(row | {names[arm]: of[statistic] for arm, of in own.by_arm.items()})
    return Rows([*fixed[:3], *names.values(), fixed[3]], rows)
