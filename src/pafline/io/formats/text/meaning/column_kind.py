"""Telling RR intervals from voltages by the numbers alone."""

from enum import Enum, auto

import numpy as np

from pafline.arrays import FloatArray
from pafline.io.formats.text.meaning.beats import interval_unit_s

_WINDOW, _WINDOWS = 160, 30  # at 100 to 200 Hz, most windows of an ECG have a QRS complex
_REACH = 12
_MERGED = (1, 2, 4, 8)  # samples that are averaged, to bring any rate near to that
# The least likeness in shape, evenness in size, and steepness against the usual slope.
_CLEAR, _FAINT, _FAINTER = (0.85, 0.7, 2.6), (0.6, 0.8, 6.0), (0.7, 0.3, 5.0)


class Look(Enum):
    INTERVALS = auto()
    WAVEFORM = auto()
    EITHER = auto()
    NEITHER = auto()


def look_at(values: FloatArray, rate_given: bool = False) -> Look:
    """What a column without a telling name resembles.

    Raw counts around 1000 have the size of intervals in ms. But an ECG has the same spike every
    second or so, while a heart's intervals swing now more and now less, and never twice alike. A
    user who gives a sampling rate more likely has voltages.
    """
    values = values[np.isfinite(values)]
    if values.size < 2:
        return Look.NEITHER
    spikes = np.array([_measure_spikes(values, merged) for merged in _MERGED])
    if (spikes > _CLEAR).all(axis=1).any():
        return Look.WAVEFORM
    some = values[:: values.size // 40_000 + 1]
    median = float(np.median(some))
    if not interval_unit_s(median) or np.sum(some < 0.15 * median) > max(0.1 * some.size, 1):
        return Look.NEITHER
    is_dead = values.size > 3000 and np.mean(np.diff(values[:40_000]) ** 2) < (0.002 * median) ** 2
    is_faint = (spikes > (_FAINTER if rate_given else _FAINT)).all(axis=1).any()
    return Look.EITHER if is_dead or is_faint else Look.INTERVALS


def _measure_spikes(values: FloatArray, merged: int) -> tuple[float, ...]:
    """How alike, how even and how steep the steepest waves of windows all over the series are."""
    if (count := min(values.size // (_WINDOW * merged), _WINDOWS)) < 4:
        return 0, 0, 0
    starts = np.linspace(0, values.size - _WINDOW * merged, count).astype(np.int64)
    windows = values[starts[:, None] + np.arange(_WINDOW * merged)].astype(np.float64)
    steps = np.diff(windows.reshape(count, _WINDOW, merged).mean(axis=2))
    slopes = steps[:, 1:] + steps[:, :-1]
    steepest = np.abs(slopes[:, _REACH:-_REACH]).argmax(axis=1)
    around = np.arange(count)[:, None], steepest[:, None] + np.arange(2 * _REACH + 1)
    waves, own = slopes[around], steps[around]
    sizes = np.linalg.norm(waves, axis=1) + 1e-30
    alike = np.sort(waves @ waves.T / sizes / sizes[:, None], axis=1)[:, -2 - count // 5]
    # An early or a missed beat gives a step and one straight back.
    runs = (own[:, 1:] * own[:, :-1]).sum(axis=1) / ((own**2).sum(axis=1) + 1e-30)
    steepness = np.abs(waves[:, _REACH]) / (np.abs(slopes).mean(axis=1) + 1e-30)
    low, high = np.quantile(sizes, [0.35, 0.8])
    return np.median(alike) * (np.median(runs) > -0.3), low / high, np.median(steepness)
