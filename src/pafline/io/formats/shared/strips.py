"""Laying strips on one time axis: leads recorded one after another, or a recording with pauses."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time
from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats.shared.dates import shift_start
from pafline.io.formats.shared.traces import Trace, join_traces
from pafline.io.leads import millivolts_per

_SLACK_S = 0.02  # Files round the times of their strips, so a gap or an overlap this short is none.


class Strip(NamedTuple):
    start_s: float
    traces: Sequence[Trace]

    @property
    def duration_s(self) -> float:
        return max((len(trace.counts) / trace.fs for trace in self.traces), default=0.0)


def join_strips(
    file: str,
    strips: Sequence[Strip],
    start_time: datetime | time | None = None,
    notes: Sequence[str] = (),
) -> Channels:
    """Traces of one name and rate become one lead, which is NaN where it was not recorded.

    `start_time` is that of `start_s` 0. Of two traces of a lead that overlap, the one that is
    listed first is kept.
    """
    strips = [strip for strip in strips if strip.traces]
    first_s = min((strip.start_s for strip in strips), default=0.0)
    start_time = start_time and shift_start(start_time, first_s)
    if len(strips) < 2:
        return join_traces(file, strips[0].traces if strips else [], start_time, notes)
    leads: dict[tuple[str, float, int], _Lead] = {}
    repeats = 0
    for strip in strips:
        limits.check_duration(file, strip.start_s - first_s)
        seen = Counter[str]()
        for trace in strip.traces:
            seen[trace.name] += 1
            key = trace.name, trace.fs, seen[trace.name]
            repeats += not leads.setdefault(key, _Lead(trace)).add(strip.start_s - first_s, trace)
    gaps_s = _find_gaps(list(leads.values()))
    said = [f"Traces left out, since they repeat a stretch of their lead: {repeats}."] * bool(
        repeats
    )
    if gaps_s:
        total_s = sum(end_s - start_s for start_s, end_s in gaps_s)
        said.append(f"Gaps in the recording: {len(gaps_s)}, of {total_s:.4g} s in all.")
    if any(lead.firsts[0] > _SLACK_S * lead.fs for lead in leads.values()):
        said.append("The leads were not all recorded at once. Each is read at its own time.")
    traces = [Trace(name, lead.unit, fs, lead) for (name, fs, _), lead in leads.items()]
    return replace(join_traces(file, traces, start_time, [*notes, *said]), gaps_s=gaps_s)


class _Lead:
    """Its pieces in the order of time. They are scaled only when the lead is sliced."""

    def __init__(self, like: Trace) -> None:
        self.unit, self.fs = like.unit, like.fs
        self.firsts: list[int] = []
        self.ends: list[int] = []
        self._pieces: list[Trace] = []

    def add(self, start_s: float, trace: Trace) -> bool:
        """False if the lead has samples there already."""
        first, slack = round(start_s * self.fs), _SLACK_S * self.fs
        at = bisect_right(self.firsts, first)
        if at and abs(first - self.ends[at - 1]) <= slack:
            first = self.ends[at - 1]
        end = first + len(trace.counts)
        follows = at == len(self.firsts) or end <= self.firsts[at] + slack
        if (at and first < self.ends[at - 1]) or not follows:
            return False
        ratio = (millivolts_per(trace.unit) or 1) / (millivolts_per(self.unit) or 1)
        self._pieces.insert(
            at, trace._replace(gain=trace.gain * ratio, offset=trace.offset * ratio)
        )
        self.firsts.insert(at, first)
        self.ends.insert(at, end)
        return True

    def __len__(self) -> int:
        return self.ends[-1]

    def __getitem__(self, stretch: slice) -> FloatArray:
        start, stop, _ = stretch.indices(len(self))
        values = np.full(max(stop - start, 0), np.nan)
        for at in range(bisect_right(self.ends, start), bisect_left(self.firsts, stop)):
            first = self.firsts[at]
            part = self._pieces[at].read(max(start - first, 0), stop - first)
            values[max(first - start, 0) :][: part.size] = part
        return values


def _find_gaps(leads: Sequence[_Lead]) -> tuple[tuple[float, float], ...]:
    """The stretches in which no lead has samples."""
    spans_s = sorted(
        (first / lead.fs, end / lead.fs)
        for lead in leads
        for first, end in zip(lead.firsts, lead.ends, strict=True)
    )
    gaps_s, reached_s = [], 0.0
    for start_s, end_s in spans_s:
        if start_s > reached_s + _SLACK_S:
            gaps_s.append((reached_s, start_s))
        reached_s = max(reached_s, end_s)
    return tuple(gaps_s)
