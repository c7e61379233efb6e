"""The detector's simplest rival: AF wherever the intervals around a beat are irregular enough."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import median_filter

from pafline.arrays import FloatArray
from pafline.detection.episodes import to_spans
from pafline.detection.timing import intervals_of
from pafline.detection.trace import Trace
from pafline.ecg.spans import lie_in
from pafline.studies.detect.batches import Lesson, measure_roughness

WINDOW = 65  # beats
_THRESHOLDS = np.arange(1, 51) / 200


def choose_threshold(lessons: Iterable[Lesson]) -> float:
    """The one with the best F1 by beat."""
    counts = np.zeros((2, _THRESHOLDS.size + 1))
    for lesson in lessons:
        passed = np.searchsorted(_THRESHOLDS, _measure(lesson.rr_s))
        for side in (0, 1):
            counts[side] += np.bincount(passed[lesson.truth == side], minlength=counts.shape[1])
    false, true = (counts.sum(axis=1, keepdims=True) - counts.cumsum(axis=1))[:, :-1]
    return float(_THRESHOLDS[np.argmax(true / np.maximum(true + false + counts[1].sum(), 1))])


def find_irregular(trace: Trace, threshold: float) -> FloatArray:
    if trace.times_s.size < 2:
        return np.empty((0, 2))
    is_af = _measure(intervals_of(trace.times_s)) > threshold
    return to_spans(trace, is_af & ~lie_in(trace.unreadable_s, trace.times_s))


def _measure(rr_s: FloatArray) -> FloatArray:
    """The running median of the change in the log interval."""
    return median_filter(measure_roughness(rr_s), min(WINDOW, rr_s.size), mode="mirror")
