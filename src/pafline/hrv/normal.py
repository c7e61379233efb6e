"""Normal-to-normal intervals: those between two normal beats, outside other rhythms and noise."""

from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pafline.arrays import AnyArray, FloatArray
from pafline.ecg.spans import covered, unite
from pafline.hrv.intervals import KEPT, NEIGHBOURS, Intervals

# Where successive intervals usually differ by more than this share, the sinus rhythm itself swings
# widely, and a beat must be that much earlier to count as ectopic.
_STEADY_SHARE = 0.025
_SWING_NEIGHBOURS = 30


def select_normal(
    times_s: FloatArray,
    beat_types: AnyArray,
    left_out_s: FloatArray | None = None,
    *,
    early: float = 0.2,
    late: float | None = 0.75,
    average: Literal["running", "record"] = "running",
    min_ms: float = 250.0,
    max_ms: float = 2500.0,
) -> Intervals:
    """Keep the intervals that lie between two N beats, and that no missed beat has spoilt.

    Parameters
    ----------
    times_s, beat_types
        The increasing times of the beats in seconds, and their letters from `classify_beats`.
    left_out_s
        Rows of start and end in seconds, such as AF and noise. No kept interval touches one.
    early, late
        An interval this fraction below the usual one ends in an ectopic beat that passed for N,
        and one this fraction above it lacks a beat. `early` grows with sinus arrhythmia.
    average
        The usual interval is the median of the 21 nearest normal ones, or the record's mean.
    min_ms, max_ms
        Intervals outside these are dropped.

    Returns
    -------
    Intervals

    Examples
    --------
    >>> pafline.hrv.select_normal([0, 1, 1.9, 3, 4], list("NNVNN")).dropped.tolist()
    ['', 'ectopic', 'ectopic', '']
    """
    times_s, is_normal = np.asarray(times_s, float), np.asarray(beat_types) == "N"
    if times_s.ndim != 1 or is_normal.shape != times_s.shape or not (np.diff(times_s) > 0).all():
        raise ValueError("beat times must be one increasing series, with a type for each")
    rr_ms = np.diff(times_s) * 1000
    dropped = np.full(rr_ms.size, KEPT, "U11")
    dropped[rr_ms < min_ms], dropped[rr_ms > max_ms] = "too_short", "too_long"
    dropped[~(is_normal[1:] & is_normal[:-1])] = "ectopic"
    if left_out_s is not None and rr_ms.size:
        # The stretches are rounded to the millisecond, and so may reach into a neighbour.
        dropped[covered(unite(np.reshape(left_out_s, (-1, 2))), times_s) > 0.002] = "not_sinus"
    rows = np.flatnonzero(dropped == KEPT)
    if rows.size > 2:
        nn_ms = rr_ms[rows]
        usual_ms = nn_ms.mean() if average == "record" else _run_median(nn_ms, NEIGHBOURS)
        swing_ms = _run_median(np.abs(np.diff(nn_ms, prepend=nn_ms[1])), _SWING_NEIGHBOURS)
        too_early = rows[usual_ms - nn_ms > early * np.maximum(usual_ms, swing_ms / _STEADY_SHARE)]
        if late is not None:
            dropped[rows[nn_ms > (1 + late) * usual_ms]] = "late"
        dropped[np.intersect1d(too_early + 1, rows)] = "after_early"
        dropped[too_early] = "early"
    return Intervals(times_s[1:], rr_ms, dropped)


def _run_median(values: FloatArray, reach: int) -> FloatArray:
    """Taken at every fifth value and drawn through, since SciPy's filter is slow to import."""
    if values.size <= 2 * reach:
        return np.full(values.size, np.median(values))
    windows = sliding_window_view(values.astype(np.float32), 2 * reach + 1)[::5]
    medians = np.sort(windows, axis=1)[:, reach]
    return np.interp(np.arange(values.size), reach + 5 * np.arange(medians.size), medians)
