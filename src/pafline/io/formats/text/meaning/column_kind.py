"""Telling RR intervals from voltages by the numbers alone."""

from enum import Enum, auto

import numpy as np

from pafline.arrays import FloatArray
from pafline.io.formats.text.meaning.beats import interval_unit_s

_WINDOW, _WINDOWS = 160, 30  # at 100 to 200 Hz, most windows of an ECG have a QRS complex
_REACH = 12
_MERGED = (1, 2, 4, 8)  # samples that are averaged, to bring any rate near to that
# The least likeness in shape, evenness in size, and steepness against the usual slope.
_CLEAR, _FAINT = (0.85, 0.7, 2.6), (0.7, 0.5, 4.0)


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
    if any(_has_spikes(values, merged, *_CLEAR) for merged in _MERGED):
        return Look.WAVEFORM
    some = values[:: values.size // 40_000 + 1]
    median = float(np.median(some))
    if not interval_unit_s(median) or np.sum(some < 0.15 * median) > max(0.1 * some.size, 1):
        return Look.NEITHER
    is_dead = values.size > 3000 and np.mean(np.diff(values[:40_000]) ** 2) < (0.002 * median) ** 2
    is_faint = rate_given and any(_has_spikes(values, merged, *_FAINT) for merged in _MERGED)
    return Look.EITHER if is_dead or is_faint else Look.INTERVALS


def _has_spikes(
    values: FloatArray, merged: int, likeness: float, evenness: float, height: float
) -> bool:
    """Whether the steepest waves of windows all over the series are alike in shape and size."""
    if (count := min(values.size // (_WINDOW * merged), _WINDOWS)) < 4:
        return False
    starts = np.linspace(0, values.size - _WINDOW * merged, count).astype(np.int64)
    windows = values[starts[:, None] + np.arange(_WINDOW * merged)].astype(np.float64)
    steps = np.diff(windows.reshape(count, _WINDOW, merged).mean(axis=2))
    slopes = steps[:, 1:] + steps[:, :-1]
    steepest = np.abs(slopes[:, _REACH:-_REACH]).argmax(axis=1)
    around = np.arange(count)[:, None], steepest[:, None] + np.arange(2 * _REACH + 1)
    waves, own = slopes[around], steps[around]
    sizes = np.linalg.norm(waves, axis=1) + 1e-30
    alike = np.sort(waves @ waves.T / sizes / sizes[:, None], axis=1)[:, -2 - count // 5]
    if np.median(alike) < likeness or np.divide(*np.quantile(sizes, [0.35, 0.8])) < evenness:
        return False
    # An early or a missed beat gives a step and one straight back, and breathing a plain sine.
    runs = (own[:, 1:] * own[:, :-1]).sum(axis=1) / ((own**2).sum(axis=1) + 1e-30)
    prominence = np.abs(waves[:, _REACH]) / (np.abs(slopes).mean(axis=1) + 1e-30)
    return bool(np.median(runs) > -0.3 and np.median(prominence) > height)
