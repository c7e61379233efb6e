"""Reading a WFDB header. The wfdb package takes most of a second to import, so this does not."""

import math
import os
import re
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.endings import find_beside, named_beside, with_ending
from pafline.io.formats.shared.dates import make_start, parse_start
from pafline.io.storage.faults import is_passing_fault
from pafline.io.storage.regular import require_regular
from pafline.io.storage.text import decode_text

NO_FILE = "~"
DEFAULT_FS_HZ = 250.0
DEFAULT_GAIN = 200.0

_NULL_FORMAT = 0  # a signal of which no sample is stored
_SAMPLE_BYTES = {8: 1, 80: 1, 24: 3, 32: 4, 212: 1.5, 310: 4 / 3, 311: 4 / 3, 516: 1, 508: 0.5}
_STORAGE = re.compile(r"(\d+)(?:x(\d{1,6}))?(?::(\d{1,9}))?(?:\+(\d{1,18}))?")
_CALIBRATION = re.compile(r"([^(/]*)(?:\((-?\d{1,18})\))?(?:/(.*))?")


class SignalLine(NamedTuple):
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    first_value: int
    name: str
    checksum: int = 0  # of the samples, in 16 bits; 0 if the header gives none


@dataclass(frozen=True)
class Header:
    duration_s: float = 0.0
    signal_files: tuple[str, ...] = ()
    segment_headers: tuple[str, ...] = ()
    comments: str = ""
    samples: int = 0  # of all signals together


@dataclass(frozen=True)
class FullHeader:
    path: Path
    fs: float  # frames a second
    sig_len: int  # frames; 0 if the header does not say
    signals: tuple[SignalLine, ...]
    segments: tuple[tuple[str, int], ...]  # each with its frames
    comments: str
    states_fs: bool
    start_time: datetime | time | None = None

    @property
    def duration_s(self) -> float:
        return (self.sig_len or sum(frames for _, frames in self.segments)) / self.fs


def read_header(record: Path) -> FullHeader:
    """`record` is the path without an ending."""
    path = with_ending(record, "hea")
    if not path.is_file():
        raise RecordError(
            f"missing: {path.name} is not there. Restore it, or stop listing the record."
        )
    return parse_header(path)


def parse_header(path: Path) -> FullHeader:
    require_regular(path)
    with path.open("rb", buffering=0) as file:
        limits.check_bytes(path.name, os.fstat(file.fileno()).st_size, limits.MAX_HEADER_BYTES)
        content = file.read()
    lines = [line.strip() for line in decode_text(content).split("\n")]
    comments = "\n".join(line for line in lines if line.startswith("#"))
    rows = [line.split(maxsplit=8) for line in lines if line and not line.startswith("#")]
    try:
        name, count, rate, length = [*rows[0], "", ""][:4]
        fs = float(re.split("[/(]", rate)[0] or DEFAULT_FS_HZ)
        frames, segment_count = _count(length or "0"), name.partition("/")[2]
        limits.check_channels(path.name, _count(count))
        expected = _count(segment_count or count)
        if len(rows) <= expected:
            raise ValueError(f"it announces {expected} more lines and has {len(rows) - 1}")
        body = rows[1 : expected + 1]
        if any("\0" in row[0] for row in body):
            raise ValueError("a file's name holds a NUL")
        body = [[_locate(path.parent, row[0], bool(segment_count)), *row[1:]] for row in body]
        segments = tuple((row[0], _count(row[1])) for row in body) if segment_count else ()
        signals = () if segment_count else tuple(map(_parse_signal, body))
    except (ValueError, IndexError) as error:
        detail = "a line is incomplete" if isinstance(error, IndexError) else str(error)[:80]
        raise unreadable(path.name, detail) from error
    if not 0 < fs < math.inf:
        raise RecordError(f"unreadable: {path.name} gives a sampling rate of {fs:g}. Correct it.")
    start_time = _parse_start(rows[0][4:6])
    return FullHeader(path, fs, frames, signals, segments, comments, bool(rate), start_time)


def peek_header(path: Path, follow_segments: bool = True) -> Header:
    """The parts of a header that planning needs. They are empty if the header is faulty."""
    try:
        header = parse_header(path)
    except (OSError, RecordError) as error:
        if is_passing_fault(error):
            raise
        return Header()
    files = [signal.file for signal in header.signals]
    parts = dict.fromkeys(name for name, _ in header.segments if name != NO_FILE)
    segments = [named_beside(path.parent, f"{name}.hea") for name in parts if follow_segments]
    peeked = [peek_header(segment, False) for segment in segments]
    files += [file for segment in peeked for file in segment.signal_files]
    frames = round(header.duration_s * header.fs) or _estimate_frames(header)
    samples = frames * sum(line.per_frame for line in header.signals)
    is_credible = frames / header.fs <= limits.MAX_DAYS * 86_400
    return Header(
        frames / header.fs if is_credible else 0.0,
        tuple(name for name in dict.fromkeys(files) if name != NO_FILE),
        tuple(segment.name for segment in segments),
        header.comments,
        samples + sum(segment.samples for segment in peeked) if is_credible else 0,
    )


def name_parts(content: bytes) -> list[str]:
    """The segment headers or the signal files that a header names, even a faulty one."""
    rows = [line.split() for line in decode_text(content).split("\n")]
    first, *names = [row[0] for row in rows if row and not row[0].startswith("#")] or [""]
    ending = ".hea" if "/" in first else ""
    return [_relative(name) + ending for name in dict.fromkeys(names) if name != NO_FILE]


def unreadable(file: str, detail: str) -> RecordError:
    return RecordError(f"unreadable: {file} is not valid WFDB ({detail}). Get a fresh copy.")


def _relative(name: str) -> str:
    """A path that leads out of the header's folder is not followed: only its last part counts."""
    parts = [part for part in re.split(r"[/\\]", name) if part != "."] or [name]
    return parts[-1] if ".." in parts or not parts[0] or ":" in parts[0] else "/".join(parts)


def _locate(folder: Path, name: str, is_segment: bool) -> str:
    """A file that is not in the subfolder which the header names may lie beside the header."""
    if ".." in re.split(r"[/\\]", name):
        raise ValueError("it names a file in another folder, and only subfolders are followed")
    name = _relative(name)
    stays = "/" not in name or (not is_segment and find_beside(folder, name))
    return name if stays else name.rpartition("/")[2]


def _parse_start(fields: list[str]) -> datetime | time | None:
    """From `13:05:00.5 25/4/1989`, of which the date and the hour may be left out."""
    if other := parse_start(" ".join(fields)):  # as the 2017 challenge writes it
        return other
    clock = re.fullmatch(r"(?:(\d\d?):)?(\d\d?):(\d\d?)(\.\d+)?", "".join(fields[:1]))
    if not clock:
        return None
    day = [int(part) for part in re.findall(r"\d{1,4}", "".join(fields[1:]))][::-1]
    parts = [int(part or 0) for part in clock.groups()[:3]]
    return make_start(
        day if day and day[0] > 999 else (), [*parts, int(float(clock[4] or 0) * 1e6)]
    )


def _estimate_frames(header: FullHeader) -> int:
    """From the size of the first signal file, for a header that gives no length."""
    lines = [line for line in header.signals if line.file == header.signals[0].file]
    if not lines or not (path := named_beside(header.path.parent, lines[0].file)).is_file():
        return 0
    frame_bytes = _SAMPLE_BYTES.get(lines[0].format, 2) * sum(line.per_frame for line in lines)
    return int(max(path.stat().st_size - lines[0].offset, 0) / frame_bytes)


def _count(field: str) -> int:
    if not field.isdecimal() or len(field) > 30:
        raise ValueError(f"{field[:20]!r} is no count")
    return int(field)


def _gain(field: str) -> float:
    return float(field or 0) or DEFAULT_GAIN


def _parse_signal(row: list[str]) -> SignalLine:
    # The name may follow after any of the numbers, which are optional.
    numbers = next((at for at in range(3, len(row)) if not row[at].lstrip("-").isdecimal()), 8)
    fields, name = row[: min(numbers, 8)], " ".join(row[min(numbers, 8) :])
    file, storage, calibration, _, zero, first, checksum = [*fields, *[""] * 6][:7]
    stored, calibrated = _STORAGE.fullmatch(storage), _CALIBRATION.fullmatch(calibration)
    if not stored or not calibrated or not 1e-20 < abs(gain := _gain(calibrated[1])) < 1e20:
        raise ValueError(f"{storage} {calibration} is no format and gain")
    return SignalLine(
        file=NO_FILE if int(stored[1]) == _NULL_FORMAT else file,
        format=int(stored[1]),
        per_frame=int(stored[2] or 1) or 1,
        skew=int(stored[3] or 0),
        offset=int(stored[4] or 0),
        gain=gain,
        baseline=int(calibrated[2] or zero[:18] or 0),
        unit=calibrated[3] or "mV",
        first_value=int((first or zero)[:18] or 0),
        name=name,
        checksum=int(checksum[:18] or 0) % 2**16,
    )
