"""What a file turns into once it is opened: an ECG that is read in pieces, or beat times."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, time
from typing import Self

import numpy as np

from pafline.arrays import AnyArray, FloatArray


@dataclass(frozen=True)
class Signal:
    """The ECG leads of a recording. Only the samples that are asked for are in memory.

    Attributes
    ----------
    read
        `read(start, stop)` gives those samples as float32 (lead, sample) in mV, NaN where invalid.
    samples, fs, names
        The length of each lead, the sampling rate in Hz, and the names of the leads.

    Examples
    --------
    >>> pafline.Signal.from_array(np.zeros((2, 2500)), fs=250).duration_s
    10.0
    """

    read: Callable[[int, int], FloatArray]
    samples: int
    fs: float
    names: tuple[str, ...]
    calibrated: bool = True  # False if the file has raw counts, so that the scale is not mV
    notes: tuple[str, ...] = ()  # what the reader inferred, for the user to check
    start_time: datetime | time | None = None  # on the recorder's clock; a time if it has no date
    gaps: tuple[tuple[int, int], ...] = ()  # in order: the first missing sample, the one after them

    @classmethod
    def from_array(cls, ecg_mv: FloatArray, fs: float) -> Self:
        """From one lead, or from an array of (lead, sample)."""
        leads = np.atleast_2d(np.asarray(ecg_mv, dtype=np.float32))
        names = tuple(str(lead) for lead in range(len(leads)))
        return cls(lambda start, stop: leads[:, start:stop], leads.shape[1], float(fs), names)

    @property
    def duration_s(self) -> float:
        return self.samples / self.fs

    def skip_gap(self, sample: int) -> int:
        """The end of the gap in which `sample` lies, or else `sample` itself."""
        at = bisect_right(self.gaps, (sample, math.inf))
        return max(sample, self.gaps[at - 1][1]) if at else sample


@dataclass(frozen=True)
class BeatSeries:
    """A recording without a waveform.

    Attributes
    ----------
    times_s, duration_s
        The increasing times of the beats and the recording's length, in seconds from its start.
    beat_types
        N, S, V or Q for each beat, if they are known. They count if at least one is S or V.

    Examples
    --------
    >>> beats = pafline.BeatSeries(np.arange(0.4, 60, 0.8), duration_s=60)
    >>> pafline.detect_af(pafline.trace_beats(beats)).burden
    0.0
    """

    times_s: FloatArray
    duration_s: float
    notes: tuple[str, ...] = ()
    start_time: datetime | time | None = None
    offset_s: float = 0.0  # what was taken off the file's own times, if it is an excerpt
    beat_types: AnyArray | None = None
    gaps_s: tuple[tuple[float, float], ...] = ()  # where beats are missing, in order
