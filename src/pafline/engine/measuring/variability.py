"""Heart-rate variability of a recording's sinus rhythm, half an hour at a time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pafline.arrays import FloatArray
from pafline.hrv.features import MIN_DIFFERENCES, HrvWindow, cut_windows
from pafline.hrv.intervals import Intervals, clean_intervals
from pafline.hrv.poincare import measure_poincare
from pafline.hrv.time_domain import measure_time_domain
from pafline.hrv.whole import FEWEST_DIFFERENCES

# The defaults of the workflow's settings under `features`.
WINDOW_S, SHORTEST_S, LEAST_COVERAGE = 1800.0, 240.0, 0.2


@dataclass(frozen=True)
class Variability:
    """`rows` has each window's place, status and features. One that is undefined is missing."""

    rows: list[dict[str, Any]]
    times_s: FloatArray
    left_out_s: FloatArray
    normal: Intervals | None = None

    def intervals(self, row: dict[str, Any]) -> Intervals:
        """The intervals behind a row."""
        normal = self.normal or _clean(self.times_s, self.left_out_s)
        return normal.between(row["start_s"], row["end_s"])


def measure_variability(
    times_s: FloatArray, left_out_s: FloatArray, duration_s: float, normal: Intervals | None = None
) -> Variability:
    """Measure each window of the `normal` intervals.

    Without those, ectopic beats are told by their timing, and `left_out_s` is dropped too.
    """
    normal, rows = normal or _clean(times_s, left_out_s), []
    for place, window in cut_windows(normal, duration_s, WINDOW_S, SHORTEST_S):
        values = _measure(window, place["end_s"] - place["start_s"], place["coverage_fraction"])
        rows.append(place | values | {"left_out_fraction": measure_left_out(window)})
    return Variability(rows, times_s, left_out_s, normal)


def measure_left_out(intervals: Intervals) -> float | None:
    """The share of the beats whose interval is dropped, for whichever reason."""
    return round(float(np.mean(~intervals.kept)), 6) if intervals.rr_ms.size else None


def _clean(times_s: FloatArray, left_out_s: FloatArray) -> Intervals:
    intervals = clean_intervals(times_s)
    begun = np.searchsorted(np.sort(left_out_s[:, 0]), times_s[1:], side="left")
    ended = np.searchsorted(np.sort(left_out_s[:, 1]), times_s[:-1], side="right")
    intervals.dropped[begun > ended] = "not_sinus"
    return intervals


def _measure(intervals: Intervals, length_s: float, coverage: float) -> dict[str, Any]:
    differences_ms = intervals.differences_ms
    if coverage < LEAST_COVERAGE or differences_ms.size < FEWEST_DIFFERENCES:
        return {
            "status": f"too little sinus rhythm: {intervals.nn_ms.size} normal intervals cover "
            f"{coverage:.0%} of the window."
        }
    if length_s < SHORTEST_S or differences_ms.size < MIN_DIFFERENCES:
        values = measure_time_domain(intervals.nn_ms, differences_ms)
        values |= measure_poincare(values["sdnn_ms"], values["sdsd_ms"])
        status = f"too short for a spectrum, which needs {SHORTEST_S / 60:g} minutes."
    else:
        values, status = HrvWindow(intervals).features(), "ok"
    known = {name: float(value) for name, value in values.items() if math.isfinite(value)}
    if status == "ok" and len(known) < len(values):
        status = "no variability: the ratios and entropies are undefined."
    return known | {"status": status}
