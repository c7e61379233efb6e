"""A recording, reduced to what the detector needs: beats, their shapes, and what is unreadable."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.ecg.spans import unite
from pafline.recordings import BeatSeries, Signal

# A heart can pause for a few seconds. A longer stretch without a beat is missing data.
LONGEST_PAUSE_S = 10.0
SHAPE_SCALE = 32  # shapes are kept as bytes, so that weeks of them fit in memory


@dataclass(frozen=True)
class Trace:
    times_s: FloatArray
    shapes: IntArray | None  # (beat, lead, measure) times `SHAPE_SCALE`; None without a waveform
    unreadable_s: FloatArray  # rows of start and end
    duration_s: float


def trace_beats(
    recording: Signal | BeatSeries, progress: Callable[[float], None] | None = None
) -> Trace:
    """Find the beats of a recording in bounded memory. `progress` is told the seconds done."""
    shapes = None
    unreadable_s: FloatArray = np.empty((0, 2))
    if isinstance(recording, Signal):
        times_s, shapes, unreadable_s = _scan(recording, progress)
    else:
        times_s = np.asarray(recording.times_s, dtype=np.float64)
    marks = np.concatenate([[0], times_s, [recording.duration_s]])
    silent = np.flatnonzero((np.diff(marks) > LONGEST_PAUSE_S) | (times_s.size < 2))
    gaps_s = np.column_stack([marks[silent], marks[silent + 1]])
    unreadable_s = unite(unreadable_s, gaps_s)
    return Trace(times_s, shapes, unreadable_s, recording.duration_s)


def _scan(
    signal: Signal, progress: Callable[[float], None] | None
) -> tuple[FloatArray, IntArray, FloatArray]:
    from pafline.ecg.scan import scan_ecg
    from pafline.ecg.shapes import MEASURES, measure_shapes

    leads = min(len(signal.names), 2)
    times: list[FloatArray] = [np.empty(0)]
    unreadable: list[FloatArray] = [np.empty((0, 2))]
    shapes = bytearray()  # grows in place, where joining pieces would need twice the memory
    for stretch in scan_ecg(signal):
        rows = np.searchsorted(stretch.context_s, stretch.times_s)
        context_s = stretch.context_s - stretch.offset_s
        each = [measure_shapes(lead, signal.fs, context_s)[rows] for lead in stretch.leads]
        if rows.size:
            # Where only one lead is in use, it stands in for the other.
            both = np.stack([each[0], each[-1]][:leads], axis=1)
            shapes += np.round(both * SHAPE_SCALE).astype(np.int8).tobytes()
        times.append(stretch.times_s)
        unreadable.append(stretch.unreadable_s)
        if progress:
            progress(stretch.end_s)
    by_beat = np.frombuffer(shapes, np.int8).reshape(-1, leads, MEASURES)
    return np.concatenate(times), by_beat, np.vstack(unreadable)
