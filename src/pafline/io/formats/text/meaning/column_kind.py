"""Telling RR intervals from voltages by the numbers alone."""

from enum import Enum, auto

import numpy as np

from pafline.arrays import FloatArray
from pafline.io.formats.text.meaning.beats import interval_unit_s

_WINDOW = 400  # at any sampling rate, most windows of an ECG have a QRS complex or a T wave
_WINDOWS = 100
_LONG = 3000  # fewer values are half an hour of intervals, or only seconds of ECG


class Look(Enum):
    INTERVALS = auto()
    WAVEFORM = auto()
    EITHER = auto()
    NEITHER = auto()


def look_at(values: FloatArray, rate_given: bool = False) -> Look:
    """What a column without a telling name resembles.

    Raw counts around 1000 have the size of intervals in ms. But an ECG's steps are spiky and come
    in runs of one sign, and its spikes are alike, while an odd interval gives one step up and one
    straight down. A user who gives a sampling rate more likely has voltages.
    """
    if values.size > _WINDOWS * _WINDOW:
        starts = np.linspace(0, values.size - _WINDOW, _WINDOWS).astype(np.int64)
        values = values[starts[:, None] + np.arange(_WINDOW)].ravel()
    values = values[np.isfinite(values)].astype(np.float64)
    if values.size < 2:
        return Look.NEITHER
    median = float(np.median(values))
    sized = interval_unit_s(median) is not None and (
        np.count_nonzero(values < 0.15 * median) <= max(0.1 * values.size, 1)
    )
    if values.size < (1 if rate_given else 2) * _WINDOW:
        return Look.INTERVALS if sized else Look.NEITHER
    windows = values[: values.size // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
    steps = np.diff(windows[:, 3:])  # a first interval is often no real one
    power = (steps**2).mean(axis=1) + 1e-30
    spikiness = np.median((steps**4).mean(axis=1) / power**2)
    smoothness = np.median((steps[:, 1:] * steps[:, :-1]).mean(axis=1) / power)
    fine = not sized or np.median(np.abs(steps)) < 0.01 * median
    if (spikiness > 5.5 and smoothness > 0.3) or (spikiness > 3.3 and smoothness > 0.5 and fine):
        return Look.WAVEFORM
    if not sized:
        return Look.WAVEFORM if smoothness > 0.97 else Look.NEITHER
    if values.size < _LONG and not rate_given:
        return Look.INTERVALS
    low, high = np.quantile(np.abs(steps).reshape(2 * len(steps), -1).max(axis=1), [0.25, 0.75])
    spikes = spikiness > 5 and smoothness > -0.25 and low > (0.5 if rate_given else 0.7) * high
    runs = spikiness > 5.5 and smoothness > 0.15
    dead = np.median(power) < (0.003 * median) ** 2
    return Look.EITHER if spikes or runs or dead else Look.INTERVALS
