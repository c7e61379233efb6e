"""From a trace to a letter for each beat."""

from itertools import pairwise

import numpy as np

from pafline.arrays import AnyArray, BoolArray, FloatArray, IntArray
from pafline.detection.beat_types.inputs import HISTORY
from pafline.detection.beat_types.model import Model, judge_beats, shipped_model
from pafline.detection.trace import LONGEST_PAUSE_S, SHAPE_SCALE, Trace
from pafline.ecg.spans import lie_in

FEWEST_BEATS = 4  # between two gaps, to tell what is usual there
# The networks learn from more S beats than most people have, and S is still the class most missed.
S_CHANCE = 0.4
_BEATS_AT_ONCE = 4096


def classify_beats(
    trace: Trace, is_af: BoolArray | None = None, model: Model | None = None
) -> AnyArray:
    """Return N, S, V or Q (cannot tell) for each beat.

    No beat in AF is S. Without a waveform a beat is N if it comes on time, and Q if it is early or
    in AF, since timing does not tell where it arose. A beat in unreadable signal is Q.
    """
    is_af = np.zeros(trace.times_s.size, bool) if is_af is None else is_af
    chances = estimate_chances(trace.times_s, trace.forms, model)
    types = name_types(chances, is_af, trace.forms is not None)
    types[lie_in(trace.unreadable_s, trace.times_s)] = "Q"
    return types


def estimate_chances(
    times_s: FloatArray, forms: IntArray | None = None, model: Model | None = None
) -> FloatArray:
    """Each beat's chances of N, S, V and of being no beat, outside AF. All are 0 for a lone beat.

    `forms` are a trace's. The answer depends on the next 9 beats at most, on none beyond a gap, and
    through `forms` on under 40 s of later signal.
    """
    model, chances = model or shipped_model(), np.zeros((times_s.size, 4), np.float32)
    edges = np.flatnonzero(np.diff(times_s, prepend=-np.inf, append=np.inf) > LONGEST_PAUSE_S)
    for first, stop in pairwise(edges):
        for start in range(first, stop if stop - first >= FEWEST_BEATS else 0, _BEATS_AT_ONCE):
            end = min(start + _BEATS_AT_ONCE, stop)
            seen = slice(max(start - 2 * HISTORY, first), min(end + HISTORY, stop))
            own = None if forms is None else forms[seen] / np.float32(SHAPE_SCALE)
            judged = judge_beats(model, times_s[seen], own)
            chances[start:end] = judged[start - seen.start : end - seen.start]
    return chances


def name_types(chances: FloatArray, is_af: BoolArray, has_waveform: bool) -> AnyArray:
    normal, early, ventricular, false = chances.T
    if not has_waveform:
        return np.where((normal > 0.5) & ~is_af, "N", "Q")
    is_early = (early > S_CHANCE * (normal + early)) & ~is_af
    is_conducted = normal + early > np.maximum(false, 0.25)
    return np.select([ventricular > 0.5, ~is_conducted, is_early], ["V", "Q", "S"], "N")
