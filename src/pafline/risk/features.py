"""From the events and P waves of a stretch to the numbers that the models weigh."""

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.ecg.waves import P_MEASURES
from pafline.risk.events import EVENTS

Features = dict[str, FloatArray]
ECTOPY = ("early", "atrial", "very_early", "run")
_COUNTED = (*ECTOPY, "subtle", "ventricular", "pause")
RHYTHM = (*_COUNTED, "spread", "variability", "fragmentation", "turbulence", "rr")
TYPED = ("s_beats", "s_runs", "v_beats")
P_WAVE = ("p_duration", "p_duration_sd", "p_size", "p_scatter")
# The plain words under which a feature's share of the log-odds is shown.
GROUPS = {
    "Early atrial beats": ("early", "atrial", "very_early", "subtle", "s_beats"),
    "Runs of early beats": ("run", "s_runs"),
    "Ventricular beats and pauses": ("ventricular", "pause", "v_beats"),
    "Heart rate and its variation": ("spread", "variability", "fragmentation", "turbulence", "rr"),
    "P waves": P_WAVE,
    "Time since AF": ("af",),
    "Length of the recording": ("shortness",),
}
FEWEST_P_WAVES = 3


def find_group(feature: str) -> str:
    """A feature's name is a measure, and after `@` the stretch that it is taken over."""
    return next(group for group, own in GROUPS.items() if feature.partition("@")[0] in own)


def is_sign_of_disease(feature: str) -> bool:
    """Whether more of it can only mean more risk."""
    return feature.partition("@")[0] in (*ECTOPY, "subtle", "s_beats", "s_runs", *P_WAVE)


def describe_rhythm(sums: FloatArray) -> Features:
    """The `RHYTHM` features, from rows of summed `EVENTS`. Without beats, they are NaN."""
    total = dict(zip(EVENTS, sums.T, strict=True))
    beats, steady = (
        np.where(total[name] >= 10, total[name], np.nan) for name in ("beats", "steady")
    )
    # Half an event is added, so that none in 5 minutes says less than none in 30.
    return {name: np.log((total[name] + 0.5) / beats) for name in _COUNTED} | {
        "spread": np.log(total["step"] / beats + 0.01),
        "variability": np.log(total["steady_step"] / steady),
        "fragmentation": total["reversal"] / steady,
        "turbulence": total["turbulence"] / (total["turbulent"] + 3),
        "rr": np.log(total["rr_s"] / beats),
    }


def describe_p_waves(p_waves: FloatArray | None, first: IntArray, stop: IntArray) -> Features:
    """The `P_WAVE` features over the minutes from each `first` to before each `stop`."""
    if p_waves is None:
        return {name: np.full(first.size, np.nan) for name in P_WAVE}

    def add_up(values: FloatArray) -> FloatArray:
        running = np.append(0.0, np.cumsum(np.nan_to_num(values)))
        return running[stop] - running[first]

    measure = dict(zip(P_MEASURES, p_waves.T, strict=True))
    duration_ms = measure["p_duration_ms"]
    minutes = add_up(np.isfinite(duration_ms) * 1.0)
    minutes[minutes < FEWEST_P_WAVES] = np.nan
    mean_ms = add_up(duration_ms) / minutes
    variance = np.maximum(add_up(duration_ms**2) - minutes * mean_ms**2, 0) / (minutes - 1)
    return {
        "p_duration": np.log(mean_ms),
        "p_duration_sd": np.log(np.sqrt(variance) + 3),
        "p_size": add_up(measure["p_size"]) / minutes,
        "p_scatter": add_up(measure["p_scatter"]) / minutes,
    }


def measure_shortness(sums: FloatArray) -> FloatArray:
    """0 for half an hour of beats, and more for less, so that a model can trust it less."""
    return np.log(1800 / np.clip(sums[:, EVENTS.index("rr_s")], 200, 1800))
