"""What each beat was, judged from the beats before it and the one after it.

Every threshold is a ramp several times wider than a sample at 128 Hz, so that the rounding of beat
times by one recorder or another moves no count by much.
"""

import numpy as np

from pafline._jit.compiler import njit
from pafline.arrays import BoolArray, FloatArray, IntArray

SHORTEST_RR_S, LONGEST_RR_S = 0.24, 2.6
UNLIKE = 0.15  # a QRS complex further from the usual one is ventricular, or an artefact
MEMORY = 9  # the intervals that set the expected one
LONGEST_RUN = 15
EVENTS = (
    "beats",  # 1 for a beat that can be judged
    "rr_s",
    "early",  # an early beat of any kind
    "atrial",  # one with the usual shape or, without a waveform, with less than a full pause
    "ventricular",
    "very_early",  # atrial, and before two thirds of the expected interval
    "subtle",  # slightly early, in a rhythm that is steady enough to show it
    "run",  # the second or a later one of early beats in a row
    "pause",
    "steady",  # 1 for a beat with no early one near it
    "step",  # the change from the last interval, as a share of the expected one
    "steady_step",
    "reversal",  # a steady beat at which the rate turns from speeding to slowing, or back
    "turbulent",  # 1 for the second beat after the pause that follows an early beat
    "turbulence",
)
(
    BEATS,
    RR,
    EARLY,
    ATRIAL,
    VENTRICULAR,
    VERY_EARLY,
    SUBTLE,
    RUN,
    PAUSE,
    STEADY,
    STEP,
    STEADY_STEP,
    REVERSAL,
    TURBULENT,
    TURBULENCE,
) = range(len(EVENTS))


def count_events(
    times_s: FloatArray, usable: BoolArray, unlikeness: FloatArray | None, counts: IntArray
) -> FloatArray:
    """Sum the `EVENTS` that are known after each of `counts` beats, along a new last axis.

    A beat is known once the next has ended its pause, so a sum depends on no later beat.
    """
    marks, places = np.unique(counts, return_inverse=True)
    shapes = np.full(times_s.size, np.nan, np.float32) if unlikeness is None else unlikeness
    return _count(times_s, usable, shapes, marks)[places]


@njit()
def _count(
    times_s: FloatArray, usable: BoolArray, unlikeness: FloatArray, marks: IntArray
) -> FloatArray:
    sums, total, mark = np.zeros((marks.size, len(EVENTS))), np.zeros(len(EVENTS)), 0
    pairs, steps, count = np.zeros(MEMORY), np.zeros(MEMORY), 0
    was_early, since_early, before_early_s = 0.0, 99, 0.0
    was_split, in_run = False, 0
    for beat in range(2, times_s.size - 1):
        while mark < marks.size and marks[mark] < beat + 2:
            sums[mark] = total
            mark += 1
        last_s = times_s[beat - 1] - times_s[beat - 2]
        rr_s, next_s = times_s[beat] - times_s[beat - 1], times_s[beat + 1] - times_s[beat]
        plausible = (
            min(last_s, rr_s, next_s) > SHORTEST_RR_S and max(last_s, rr_s, next_s) < LONGEST_RR_S
        )
        if not (plausible and usable[beat - 1] and usable[beat] and usable[beat + 1]):
            was_early, was_split, since_early = 0.0, False, 99
            continue
        # Means of two intervals stay level in bigeminy, where single ones have two medians.
        known = min(count, MEMORY)
        expected_s, jitter_s = _median(pairs[:known]), _median(steps[:known])
        # A run of early beats is not the new normal until it has lasted.
        in_run = in_run + 1 if was_early > 0.5 and rr_s < 0.8 * expected_s else 0
        if not 0 < in_run <= LONGEST_RUN:
            pairs[count % MEMORY], steps[count % MEMORY] = (last_s + rr_s) / 2, abs(rr_s - last_s)
            count += 1
        if known < 3:
            continue
        ratio, both = rr_s / expected_s, (rr_s + next_s) / expected_s
        # A false beat splits an interval in two, and the rhythm goes on. Two early beats look the
        # same until a pause or a third one follows.
        if was_split:
            was_split = False
            if 0.8 < next_s / expected_s < 1.18 or unlikeness[beat - 1] > UNLIKE:
                continue
            was_early = 1.0
            for event in (EARLY, ATRIAL, VERY_EARLY):
                total[event] += 1.0
        elif was_early < 0.5 and abs(both - 1) < 0.12:
            was_split = True
            continue
        total[BEATS] += 1.0
        total[RR] += rr_s
        sudden = _ramp(rr_s / last_s, 0.92, 0.84) * _ramp(last_s / expected_s, 1.9, 1.7)
        first = sudden * _ramp(ratio, 0.90, 0.82)
        # Breathing shortens several intervals in a row, and never by much.
        first *= max(
            _ramp(next_s / rr_s, 1.08, 1.2), _ramp(rr_s / min(last_s, expected_s), 0.78, 0.68)
        )
        later = was_early * _ramp(ratio, 0.88, 0.78)
        early = max(first, later)
        by_timing = max(_ramp(both, 1.97, 1.89), later)
        shaped = np.isfinite(unlikeness[beat])
        usual = _ramp(unlikeness[beat], 1.3 * UNLIKE, 0.7 * UNLIKE) if shaped else 1.0
        atrial = usual if shaped else by_timing
        total[EARLY] += early
        total[ATRIAL] += early * atrial
        total[VENTRICULAR] += early * (1 - atrial)
        total[VERY_EARLY] += early * atrial * _ramp(ratio, 0.72, 0.62)
        total[RUN] += later * usual
        dip = min(last_s, next_s) - rr_s
        total[SUBTLE] += (1 - early) * usual * _ramp(dip / (3 * jitter_s + 0.025), 0.8, 1.3)
        total[PAUSE] += (1 - was_early) * _ramp(rr_s / max(last_s, next_s, expected_s), 1.2, 1.35)
        total[STEP] += min(abs(rr_s - last_s) / expected_s, 0.6)
        if early > 0.3:
            before_early_s = last_s if since_early > 3 else 0.0
            since_early = 0
        else:
            since_early += 1
        if since_early == 2 and before_early_s > 0:
            total[TURBULENT] += 1.0
            total[TURBULENCE] += min(max((rr_s + next_s) / (2 * before_early_s) - 1, -0.15), 0.15)
        if since_early > 2 and max(abs(rr_s - last_s), abs(next_s - rr_s)) < 0.15 * expected_s:
            total[STEADY] += 1.0
            total[STEADY_STEP] += np.hypot(rr_s - last_s, 0.012) / expected_s
            turn_s = max(dip, rr_s - max(last_s, next_s))
            total[REVERSAL] += _ramp(turn_s, 0.008, 0.024)
        was_early = early
    sums[mark:] = total
    return sums


@njit()
def _ramp(value: float, none: float, full: float) -> float:
    return min(max((value - none) / (full - none), 0.0), 1.0)


@njit()
def _median(values: FloatArray) -> float:
    """For a handful of values, counting beats sorting, which allocates."""
    for value in values:
        below = equal = 0
        for other in values:
            below += other < value
            equal += other == value
        if below <= values.size // 2 < below + equal:
            return value
    return np.nan
