"""From the stored channels of a format to `Channels`."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, time
from typing import Any, NamedTuple

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channel, Channels
from pafline.io.leads import Kind, classify_channel

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
# By the number that SCP-ECG, MFER, DICOM and the nomenclature of ISO 11073 all give a lead.
CODED_LEADS = {
    **dict(enumerate(["I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "V7"], start=1)),
    **dict(enumerate(["V3R", "V4R", "V5R", "V6R", "V7R", "X", "Y", "Z", "CC5", "CM5"], start=11)),
    **dict(enumerate(["III", "aVR", "aVL", "aVF", "-aVR", "V8", "V9"], start=61)),
}
CUT_SHORT_NOTE = "The file is cut short, and is read as far as it goes."
UTC_NOTE = "The file gives its start in UTC, so clock times are UTC and not local."


class Trace(NamedTuple):
    name: str
    unit: str
    fs: float
    counts: Any  # anything with a length that gives an array when it is sliced
    gain: float = 1.0
    offset: float = 0.0
    invalid: int | None = None  # the count that marks a missing sample

    def read(self, start: int, stop: int) -> FloatArray:
        """In its unit. The array is shorter if the trace ends before `stop`."""
        counts = np.asarray(self.counts[start:stop])
        with np.errstate(all="ignore"):
            scaled = counts * np.float64(self.gain) + self.offset
            valid = (np.abs(scaled) < 1e30) & (counts != self.invalid if self.invalid else True)
        return np.where(valid, scaled, np.nan)


def join_traces(
    file: str,
    traces: Sequence[Trace],
    start_time: datetime | time | None = None,
    notes: Sequence[str] = (),
) -> Channels:
    """Make `Channels` of traces. One that is shorter than others of its rate ends in NaN."""
    if not traces:
        raise RecordError(f"no ECG: {file} holds no waveform. Export it again, with its samples.")
    limits.check_channels(file, len(traces))
    samples: dict[float, int] = {}
    for trace in traces:
        if not (0 < trace.fs < math.inf and abs(trace.gain) < 1e20 and abs(trace.offset) < 1e20):
            raise RecordError(f"unreadable: {file} gives no valid rate or scale. Export it again.")
        samples[trace.fs] = max(samples.get(trace.fs, 0), len(trace.counts))

    def read(chosen: Sequence[int], start: int, stop: int) -> FloatArray:
        values = np.full((len(chosen), stop - start), np.nan, dtype=np.float32)
        for row, trace in zip(values, (traces[at] for at in chosen), strict=True):
            part = trace.read(start, stop)
            row[: part.size] = part
        return values

    channels = [Channel(trace.name, trace.unit, trace.fs, samples[trace.fs]) for trace in traces]
    return Channels(file, channels, read, tuple(notes), start_time)


def name_lead(name: str, position: int) -> str:
    """For a format in which every channel is an ECG lead, whatever its name."""
    name = re.sub("^AV([RLF])$", r"aV\1", name.strip()[:40])
    return name if classify_channel(name, "") is Kind.ECG else f"ECG {name or position + 1}"
