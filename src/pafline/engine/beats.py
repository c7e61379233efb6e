"""The engine's first stage, which alone reads a whole recording, and its stored form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from pafline.arrays import FloatArray
from pafline.detection.ecg_check import doubt_heart
from pafline.detection.trace import Trace, trace_beats
from pafline.ecg.qrs.network import Weights
from pafline.engine.clock import read_start, write_start
from pafline.engine.recording import TRACE
from pafline.errors import RecordError
from pafline.io.reviews import fingerprint
from pafline.recordings import BeatSeries, Signal

_SIGNAL_FIELDS = ("samples", "fs", "names", "calibrated")


@dataclass(frozen=True)
class Scan:
    recording: Signal | BeatSeries  # Later stages read only the strips that a page shows.
    trace: Trace
    fingerprint: str


def scan_recording(
    recording: Signal | BeatSeries,
    progress: Callable[[float], None] = lambda _: None,
    weights: Weights | None = None,
    spare_core: bool = False,
) -> Scan:
    """Find the beats, and refuse what is no ECG. `progress` gets the share of all work done."""
    span_s = max(recording.duration_s, 1.0)
    trace = trace_beats(
        recording, lambda done_s: progress(0.8 * done_s / span_s), weights, spare_core
    )
    if doubt := doubt_heart(recording, trace):
        raise RecordError(doubt)
    return Scan(recording, trace, fingerprint(recording))


def store_scan(scan: Scan) -> dict[str, Any]:
    """The scan as arrays and plain values, for the table `traces`."""
    opened = scan.recording
    return {
        **{TRACE + name: value for name, value in vars(scan.trace).items()},
        "fingerprint": scan.fingerprint,
        "notes": opened.notes,
        "start_time": write_start(opened.start_time),
        "offset_s": 0.0 if isinstance(opened, Signal) else opened.offset_s,
        "signal": isinstance(opened, Signal) and [getattr(opened, name) for name in _SIGNAL_FIELDS],
    }


def restore_scan(fields: Mapping[str, Any], reopen: Callable[[], Signal | BeatSeries]) -> Scan:
    """The scan from the fields of `store_scan`. `reopen` is called only if samples are needed."""
    trace = Trace(**{n.removeprefix(TRACE): v for n, v in fields.items() if n.startswith(TRACE)})
    about: dict[str, Any] = {
        "notes": tuple(fields["notes"]),
        "start_time": read_start(fields["start_time"]),
    }
    if not fields["signal"]:
        return Scan(
            BeatSeries(trace.times_s, trace.duration_s, offset_s=fields["offset_s"], **about),
            trace,
            fields["fingerprint"],
        )
    reopen = cache(reopen)

    def read(start: int, stop: int) -> FloatArray:
        if isinstance(opened := reopen(), BeatSeries):
            raise RecordError("has changed during the run. Run again.")
        return opened.read(start, stop)

    samples, fs, names, calibrated = fields["signal"]
    return Scan(
        Signal(read, samples, fs, tuple(names), calibrated, **about), trace, fields["fingerprint"]
    )
