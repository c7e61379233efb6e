"""Both answers for one recording: does this person have PAF, and is an episode near?"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from pafline.arrays import FloatArray
from pafline.recordings import BeatSeries, Signal
from pafline.risk.history import LEAST_READABLE_S, LEAST_SPAN_S, History, read_history
from pafline.risk.model import Model, shipped_models, to_probability
from pafline.risk.moments import Watch, list_minutes
from pafline.risk.sinus import describe_sinus, find_af

TOO_SHORT = "less than 5 minutes of beats"
TOO_LITTLE_SINUS = "less than 4 minutes of readable sinus rhythm"


@dataclass(frozen=True)
class Risk:
    paf_probability: float | None  # at a prevalence of 50%
    paf_reason: str | None  # why it is None
    onset_risk: float | None  # at the recording's end
    onset_reason: str | None
    times_s: FloatArray  # 60, 120 and so on
    risks: FloatArray  # that AF of 30 s or more starts within 30 minutes; NaN where there is none
    reasons: list[str | None]
    # What each group of features adds to the log-odds of an average case. NaN where `risks` is.
    drivers: dict[str, FloatArray]
    paf_drivers: dict[str, float]


def assess_risk(
    recording: Signal | BeatSeries,
    progress: Callable[[float], None] | None = None,
    *,
    screen: Mapping[str, Model] | None = None,
    forecast: Mapping[str, Model] | None = None,
) -> Risk:
    """Apply the shipped models, or those given (see `read_models`).

    The risk at a time uses nothing after it. `progress` is told how many seconds are done.
    """
    history = read_history(recording, progress)
    paf, paf_reason, paf_drivers = _screen(*_match(history, screen or shipped_models("screen")))
    times_s = list_minutes(history.duration_s)
    risks, reasons, drivers = _forecast(
        *_match(history, forecast or shipped_models("forecast")),
        np.append(times_s, history.duration_s),
    )
    return Risk(
        paf_probability=paf,
        paf_reason=paf_reason,
        onset_risk=None if reasons[-1] else float(risks[-1]),
        onset_reason=reasons[-1],
        times_s=times_s,
        risks=risks[:-1],
        reasons=reasons[:-1],
        drivers={group: shares[:-1] for group, shares in drivers.items()},
        paf_drivers=paf_drivers,
    )


def _match(history: History, models: Mapping[str, Model]) -> tuple[History, Model]:
    if history.unlikeness is not None and "waveform" in models:
        return history, models["waveform"]
    return history.without_waveform(), models["rr"]


def _screen(history: History, model: Model) -> tuple[float | None, str | None, dict[str, float]]:
    if not history.times_s.size or np.ptp(history.times_s) < LEAST_SPAN_S:
        return None, TOO_SHORT, {}
    _, sinus_s, features = describe_sinus(history, find_af(history))
    if sinus_s.sum() < LEAST_READABLE_S:
        return None, TOO_LITTLE_SINUS, {}
    drivers = {
        group: float(np.average(shares, weights=sinus_s))
        for group, shares in model.split_log_odds(features).items()
    }
    return float(to_probability(np.array(model.intercept + sum(drivers.values())))), None, drivers


def _forecast(
    history: History, model: Model, moments_s: FloatArray
) -> tuple[FloatArray, list[str | None], dict[str, FloatArray]]:
    watch = Watch.keep(history)
    reasons = watch.explain_nulls(moments_s).tolist()
    null = np.array([reason is not None for reason in reasons])
    if null.all():
        return np.full(null.size, np.nan), reasons, {}
    shares = model.split_log_odds(watch.describe(moments_s))
    drivers = {group: np.where(null, np.nan, own) for group, own in shares.items()}
    return to_probability(np.asarray(sum(drivers.values(), model.intercept))), reasons, drivers
