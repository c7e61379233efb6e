"""A record as the `detect` study stores it: its trace, and what is known to be true of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.datasets.base import Label
from pafline.datasets.source import RecordSource
from pafline.detection.timing import intervals_of
from pafline.detection.trace import Trace, trace_beats
from pafline.ecg.spans import lie_in, unite
from pafline.studies.detect.batches import UNKNOWN, Lesson, measure_roughness

IRREGULAR = 0.06  # the mean change of the log interval from beat to beat


def store_record(source: RecordSource) -> dict[str, list[Any]]:
    has_beats, has_rhythms = source.has_annotated("beats"), source.has_annotated("rhythms")
    trace = trace_beats(source.opened)
    rhythms = source.rhythm_annotations.rhythms if has_rhythms else []

    def spans(name: str) -> FloatArray:
        return unite(np.reshape([r[1:] for r in rhythms if r.name == name], (-1, 2))).ravel()

    row = {
        "duration_s": trace.duration_s,
        "annotated": bool(rhythms),
        "leads": 0 if trace.shapes is None else trace.shapes.shape[1],
        "times_s": trace.times_s,
        "shapes": b"" if trace.shapes is None else trace.shapes.tobytes(),
        "unreadable_s": trace.unreadable_s.ravel(),
        "reference_s": source.beat_annotations.beat_times_s if has_beats else trace.times_s,
        "af_s": spans("AFIB"),
        "flutter_s": spans("AFL"),
    }
    return {name: [value] for name, value in row.items()}


@dataclass(frozen=True)
class Case:
    trace: Trace
    reference_s: FloatArray  # the annotated beats, or else the detected ones
    af_s: FloatArray
    flutter_s: FloatArray

    @classmethod
    def from_row(cls, row: Mapping[str, Any], label: str | None) -> Self:
        """From a row of Arrow scalars. Without annotated rhythms, the label holds throughout."""
        times_s, unreadable_s, reference_s, af_s, flutter_s = (
            row[f"{name}_s"].values.to_numpy(zero_copy_only=False, writable=True)
            for name in ("times", "unreadable", "reference", "af", "flutter")
        )
        duration_s, shapes = row["duration_s"].as_py(), None
        if row["leads"].as_py() and times_s.size:
            shapes = np.frombuffer(row["shapes"].as_py(), np.int8)
            shapes = shapes.reshape(times_s.size, row["leads"].as_py(), -1)
        if not row["annotated"].as_py() and label == Label.PERSISTENT_AF:
            af_s = np.array([0, duration_s])
        trace = Trace(times_s, shapes, unreadable_s.reshape(-1, 2), duration_s)
        return cls(trace, reference_s, af_s.reshape(-1, 2), flutter_s.reshape(-1, 2))

    def to_lesson(self) -> Lesson:
        times_s = self.trace.times_s
        rr_s = intervals_of(times_s)
        truth: IntArray = lie_in(self.af_s, times_s).astype(np.int8)
        # Timing cannot tell irregular flutter from AF, nor regular flutter from sinus rhythm.
        flutter = lie_in(self.flutter_s, times_s)
        roughness = np.convolve(measure_roughness(rr_s), np.full(15, 1 / 15))[7:-7]
        truth[flutter] = np.where(roughness[flutter] > IRREGULAR, 1, UNKNOWN)
        truth[lie_in(self.trace.unreadable_s, times_s)] = UNKNOWN
        return Lesson(rr_s, truth, self.trace.shapes)
