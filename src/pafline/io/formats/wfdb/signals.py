"""Reading the signals of a WFDB record. Errors name files, never folders: they go into tables."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channel, Channels
from pafline.io.endings import named_beside
from pafline.io.formats.wfdb import header as wfdb_header
from pafline.io.formats.wfdb.formats import SignalFile
from pafline.io.formats.wfdb.header import NO_FILE, FullHeader, SignalLine, parse_header
from pafline.io.leads import list_names, millivolts_per
from pafline.io.storage.faults import is_passing_fault


@dataclass(frozen=True)
class Recording:
    leads_mv: FloatArray  # (lead, sample), NaN where a sample is invalid
    fs: float
    names: tuple[str, ...]

    @property
    def duration_s(self) -> float:
        return self.leads_mv.shape[1] / self.fs

    def is_flat(self, lead: int) -> bool:
        """Whether nearly every sample repeats the one before it, or is invalid."""
        steps = np.abs(np.diff(self.leads_mv[lead]))
        return bool(np.count_nonzero(steps > 0) <= 0.01 * steps.size)


def read_header(record: Path) -> Any:
    """The wfdb package's view of a header. `record` is the path without an ending."""
    import wfdb

    header = wfdb_header.read_header(record)
    try:
        return wfdb.rdheader(str(record))
    except Exception as error:  # wfdb raises whatever its parser trips over
        if is_passing_fault(error):
            raise
        raise unreadable(header.path.name, record, error) from error


def unreadable(name: str, record: Path, error: Exception) -> RecordError:
    """An error of the wfdb package, without the record's folder."""
    detail = str(error).replace(f"{record.parent.absolute()}/", "") or type(error).__name__
    return wfdb_header.unreadable(name, detail)


def read_recording(record: Path) -> Recording:
    """Every signal of a record, whole, with one sample a frame. `record` has no ending."""
    header = wfdb_header.read_header(record)
    source = open_signals(header)
    leads = []
    for at, (_, unit, fs, samples) in enumerate(source.channels):
        values, per_frame = source.read([at], 0, samples)[0], round(fs / header.fs)
        frames = values if per_frame == 1 else values.reshape(-1, per_frame).mean(axis=1)
        leads.append(frames * np.float32(millivolts_per(unit) or 1))
    return Recording(np.stack(leads), header.fs, tuple(lead.name for lead in source.channels))


def open_signals(header: FullHeader, fs: float | None = None, *, verify: bool = False) -> Channels:
    """Check a record's files, and read none of their samples yet.

    `fs` stands in for a frame rate that the header leaves out. To `verify` the checksums, the files
    are read through once.
    """
    file, notes = header.path.name, []
    if header.states_fs and all(header.fs * line.per_frame != fs for line in header.signals):
        limits.check_given_rate(file, header.fs, fs)
    fs = header.fs if header.states_fs or fs is None else fs
    if not header.states_fs:
        notes = [f"The header gives no sampling rate. {fs:g} Hz is used; --fs sets another."]
    limits.check_duration(file, header.duration_s)
    lines, segments = _open_segments(header) if header.segments else _open_single(header)
    if not lines:
        raise RecordError(f"missing: {file} names no signal. Add the recording.")
    starts = [0, *accumulate(segment.frames for segment in segments)]
    limits.check_duration(file, starts[-1] / fs)
    if not starts[-1]:
        raise RecordError(f"too short: {file} has no samples. Copy or download it again.")
    if verify and (wrong := sorted({n for part in segments for n in part.find_wrong_sums()})):
        notes.append(
            f"The samples in {list_names(wrong, 4)} do not match the header's checksum. The file "
            "may be damaged or edited."
        )

    def read(chosen: Sequence[int], start: int, stop: int) -> FloatArray:
        per_frame = lines[chosen[0]].per_frame
        first, last = start // per_frame, -(-stop // per_frame)
        values = np.empty((len(chosen), (last - first) * per_frame), dtype=np.float32)
        for at in range(bisect_right(starts, first) - 1, bisect_right(starts, last - 1)):
            low, high = max(first, starts[at]), min(last, starts[at + 1])
            part = values[:, (low - first) * per_frame : (high - first) * per_frame]
            segments[at].fill(part, chosen, low - starts[at], high - starts[at])
        return values[:, start - first * per_frame : stop - first * per_frame]

    channels = [
        Channel(line.name or str(at), line.unit, fs * line.per_frame, starts[-1] * line.per_frame)
        for at, line in enumerate(lines)
    ]
    spans = (starts[at : at + 2] for at, segment in enumerate(segments) if segment.is_empty)
    gaps_s = tuple((start / fs, stop / fs) for start, stop in spans)
    return Channels(file, channels, read, tuple(notes), header.start_time, gaps_s)


class _Segment:
    """A stretch with one header. `places` gives, for a channel of the record, its line there."""

    def __init__(
        self, folder: Path, lines: Sequence[SignalLine], frames: int, places: dict[int, int]
    ) -> None:
        self._lines, self._places = lines, places
        self._files = {
            name: SignalFile(named_beside(folder, name), [x for x in lines if x.file == name])
            for name in dict.fromkeys(line.file for line in lines)
            if name != NO_FILE
        }
        self.frames = frames or min((file.frames for file in self._files.values()), default=0)
        for file in self._files.values():
            file.require(self.frames)
        self.is_empty = not self._files

    def find_wrong_sums(self) -> list[str]:
        files = self._files.items()
        return [name for name, file in files if not file.matches_checksums(self.frames)]

    def fill(self, values: FloatArray, chosen: Sequence[int], start: int, stop: int) -> None:
        decoded = {}
        for row, channel in zip(values, chosen, strict=True):
            place = self._places.get(channel)
            if place is None or (line := self._lines[place]).file == NO_FILE:
                row[:] = np.nan
                continue
            file = self._files[line.file]
            low, high = start + line.skew, min(stop + line.skew, self.frames)
            filled = max(high - low, 0) * line.per_frame
            row[filled:] = np.nan
            if not filled:
                continue
            if (line.file, low) not in decoded:
                decoded[line.file, low] = file.read(low, high)
            column = sum(x.per_frame for x in self._lines[:place] if x.file == line.file)
            counts = decoded[line.file, low][:, column : column + line.per_frame].reshape(-1)
            row = row[:filled]
            if counts.itemsize > 2:  # float32 cannot hold such counts until the baseline is off
                row[:] = counts - np.float64(line.baseline)
            else:
                row[:] = counts
                if line.baseline:
                    row -= np.float32(line.baseline)
            if file.invalid is not None and row.min() <= file.invalid - line.baseline:
                row[counts == file.invalid] = np.nan
            row /= np.float32(line.gain)


def _open_single(header: FullHeader) -> tuple[Sequence[SignalLine], list[_Segment]]:
    places = {at: at for at in range(len(header.signals))}
    return header.signals, [_Segment(header.path.parent, header.signals, header.sig_len, places)]


def _open_segments(header: FullHeader) -> tuple[Sequence[SignalLine], list[_Segment]]:
    folder = header.path.parent
    parts: dict[str, Sequence[SignalLine]] = {}
    for name in dict.fromkeys(name for name, _ in header.segments if name != NO_FILE):
        path = named_beside(folder, f"{name}.hea")
        if not path.is_file():
            raise RecordError(f"missing: {path.name} is not there. Copy it beside its record.")
        parts[name] = parse_header(path).signals
    # A first segment without samples lists the signals, which the others then have by name.
    by_name = header.segments[0][1] == 0
    layout = list(next(iter(parts.values()), ()))
    names, seen, segments = [line.name for line in layout], set(), []
    for name, frames in header.segments:
        lines, places = list(parts.get(name, ())) if frames else [], {}
        for place, line in enumerate(lines):
            free = (at for at, wanted in enumerate(names) if at not in places)
            at = next((at for at in free if not by_name or names[at] == line.name), None)
            if at is None:
                continue
            if at not in seen:
                seen.add(at)
                layout[at] = line
            if line.per_frame != layout[at].per_frame:
                raise wfdb_header.unreadable(
                    header.path.name, f"{line.name} changes its rate in {name}"
                )
            ratio = (millivolts_per(layout[at].unit) or 1) / (millivolts_per(line.unit) or 1)
            places[at], lines[place] = place, line._replace(gain=line.gain * ratio)
        if frames:
            segments.append(_Segment(folder, lines, frames, places))
    return layout, segments
