"""What the shipped models find in one recording."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pafline.analysis.aside import begin_risk
from pafline.analysis.variability import Variability, measure_variability
from pafline.arrays import BoolArray, FloatArray
from pafline.detection.episodes import FEWEST_BEATS, SHORT_S, detect_af
from pafline.detection.trace import trace_beats
from pafline.recordings import BeatSeries, Signal
from pafline.risk.assess import Risk


@dataclass(frozen=True)
class Findings:
    recording: Signal | BeatSeries
    times_s: FloatArray
    af_probability: FloatArray
    is_af: BoolArray
    episodes_s: FloatArray  # (episode, 2)
    unreadable_s: FloatArray  # (stretch, 2)
    burden: float | None
    risk: Risk
    variability: Variability

    @property
    def duration_s(self) -> float:
        return self.recording.duration_s

    @property
    def is_short(self) -> BoolArray:
        """For each episode."""
        return measure_spans(self.episodes_s) < SHORT_S

    @property
    def problem(self) -> str | None:
        """Why the recording gives no answer, if it does not."""
        if self.burden is not None:
            return None
        if not self.times_s.size:
            return (
                "no heartbeat was found: it is flat, noise or no ECG. Check the lead (--lead) and "
                "the sampling rate (--fs)."
            )
        if self.times_s.size >= FEWEST_BEATS:
            return "unreadable throughout: its beats are too noisy or too far apart to be judged."
        return "unreadable or too short: it has too few clear beats to judge the rhythm by."


def find_in(
    recording: Signal | BeatSeries, progress: Callable[[float], None], spare_core: bool
) -> Findings:
    """Run every model. `progress` gets the fraction of the work that is done."""
    span_s = max(recording.duration_s, 1.0)
    with begin_risk(recording, spare_core) as finish_risk:
        trace = trace_beats(recording, lambda done_s: progress(0.4 * done_s / span_s))
        detection = detect_af(trace)
        times_s, unreadable_s = trace.times_s, _round(trace.unreadable_s)
        if detection.burden is None and recording.duration_s > 0:
            unreadable_s = _round(np.array([0, recording.duration_s]))
        del trace  # The beats' shapes take more memory than all else, and are not needed again.
        episodes_s = _round(detection.episodes_s)
        left_out_s = np.vstack([episodes_s, unreadable_s])
        variability = measure_variability(times_s, left_out_s, recording.duration_s)
        risk = finish_risk(lambda done_s: progress(0.4 + 0.58 * done_s / span_s))
    return Findings(
        recording,
        times_s,
        detection.probability,
        detection.is_af,
        episodes_s,
        unreadable_s,
        detection.burden,
        risk,
        variability,
    )


def measure_spans(spans_s: FloatArray) -> FloatArray:
    return (spans_s[:, 1] - spans_s[:, 0]).round(3)


def _round(spans_s: FloatArray) -> FloatArray:
    """To the millisecond, so that the tables, the report and the mark `short` all agree."""
    return np.asarray(spans_s, dtype=float).reshape(-1, 2).round(3)
