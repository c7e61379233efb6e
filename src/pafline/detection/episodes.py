"""From each beat's odds of AF to episodes and the burden."""

from dataclasses import dataclass

import numpy as np

from pafline.arrays import BoolArray, FloatArray
from pafline.detection.network import Weights, judge_beats, run_network, shipped_weights
from pafline.detection.timing import describe_timing, intervals_of
from pafline.detection.trace import Trace
from pafline.ecg.spans import complement, find_runs, intersect, lie_in
from pafline.jit import njit

SHORT_S = 30.0
FEWEST_BEATS = 5
# The summed log-odds that a change of rhythm must gain, and the most that one beat adds.
SWITCH_COST, SUREST = 6.0, 4.0
_TRAILING_BEATS, _MOMENTS_AT_ONCE = 64, 64


@dataclass(frozen=True)
class Detection:
    probability: FloatArray  # for each beat; NaN where the recording is unreadable
    is_af: BoolArray
    episodes_s: FloatArray  # rows of start and end
    burden: float | None  # the share of the readable time; None if nothing can be judged


def detect_af(trace: Trace, weights: Weights | None = None) -> Detection:
    """Find the episodes of AF, with the shipped networks unless `weights` are given.

    An episode starts and ends midway between two beats, or at an unreadable stretch.
    """
    times_s, readable = trace.times_s, ~lie_in(trace.unreadable_s, trace.times_s)
    readable_s = trace.duration_s - np.diff(trace.unreadable_s).sum()
    if readable.sum() < FEWEST_BEATS or readable_s <= 0:
        return Detection(np.full(times_s.size, np.nan), readable & False, np.empty((0, 2)), None)
    log_odds = judge_beats(weights or shipped_weights(), intervals_of(times_s), trace.shapes)
    is_af = _choose_path(np.clip(log_odds, -SUREST, SUREST) * readable, SWITCH_COST) & readable
    runs = find_runs(is_af)
    borders_s = (times_s[runs - 1] + times_s[runs % times_s.size]) / 2
    borders_s[runs == 0], borders_s[runs == times_s.size] = 0, trace.duration_s
    episodes_s = intersect(borders_s, complement(trace.unreadable_s))
    probability = np.where(readable, 0.5 + np.tanh(log_odds / 2) / 2, np.nan)
    burden = min(float(np.diff(episodes_s).sum() / readable_s), 1.0)
    return Detection(probability, is_af, episodes_s, burden)


def af_at(times_s: FloatArray, moments_s: FloatArray) -> BoolArray:
    """Whether the heart is in AF at each moment, judged by the timing of the beats up to it."""
    stops = np.searchsorted(times_s, moments_s, side="right")
    answers, judged = np.zeros(stops.size, bool), np.flatnonzero(stops >= FEWEST_BEATS)
    for start in range(0, judged.size, _MOMENTS_AT_ONCE):
        rows = judged[start : start + _MOMENTS_AT_ONCE]
        pieces = [np.diff(times_s[max(stop - _TRAILING_BEATS, 0) : stop]) for stop in stops[rows]]
        edges = np.cumsum([0, *map(len, pieces)])
        timing = describe_timing(np.concatenate(pieces), edges)
        answers[rows] = run_network(shipped_weights(), "timing", timing, edges)[edges[1:] - 1] > 0
    return answers


@njit()
def _choose_path(log_odds: FloatArray, cost: float) -> BoolArray:
    """The two-state Viterbi path. `lead` is how far the best path into AF is ahead of the other."""
    lead = np.empty(log_odds.size)
    carried = 0.0
    for i in range(lead.size):
        lead[i] = carried + log_odds[i]
        carried = min(max(lead[i], -cost), cost)
    path = np.empty(lead.size, np.bool_)
    state = lead[-1] > 0
    for i in range(lead.size - 1, -1, -1):
        if abs(lead[i]) > cost:
            state = lead[i] > 0
        path[i] = state
    return path
