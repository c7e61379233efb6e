"""Reading EDF, EDF+ and BDF (Kemp et al. 1992, Kemp and Olivan 2003), a stretch at a time."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channel, Channels
from pafline.io.dates import make_start, shift_start
from pafline.io.formats import Wish
from pafline.io.text.files import decode_text
from pafline.io.text.names import count_known_words
from pafline.io.wfdb.formats import unpack_24

_FIELD_BYTES = {
    **{"name": 16, "sensor": 80, "unit": 8},
    **{"low": 8, "high": 8, "low_count": 8, "high_count": 8, "filters": 80, "samples": 8},
}
_READ_BYTES = 2**23
_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")


class EdfAnnotation(NamedTuple):
    onset_s: float  # from the first sample
    duration_s: float | None  # None if the file gives none
    text: str


def open_file(path: Path, wish: Wish) -> Channels:
    return open_edf(path)


def read_edf_annotations(path: Path) -> list[EdfAnnotation]:
    """Those of an EDF+ or BDF+ file by their onsets. The file need not have a signal."""
    with _explained(path):
        return _Edf(path).read_annotations()


def open_edf(path: Path) -> Channels:
    """In a discontinuous file, the time between two data records is NaN."""
    with _explained(path):
        edf = _Edf(path)
        channels, start_time = edf.list_channels(), edf.read_start()
    return Channels(path.name, channels, edf.read, tuple(edf.notes), start_time, edf.gaps_s)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise RecordError(
            f"unreadable: {path.name} is not valid EDF or BDF ({str(error)[:80]}). Export it again."
        ) from error


class _Edf:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.notes: list[str] = []
        self.gaps_s: tuple[tuple[float, float], ...] = ()
        with path.open("rb") as file:
            head = file.read(256)
            if len(head) < 256 or head[:8].strip() not in (b"0", b"\xffBIOSEMI"):
                raise ValueError("it does not start as one")
            count = int(_number(head[252:256]))
            limits.check_channels(path.name, count)
            table = file.read(256 * max(count, 0))
        if count < 1 or len(table) < 256 * count:
            raise ValueError("its header is incomplete")
        starts = accumulate(_FIELD_BYTES.values(), initial=0)
        self._fields = fields = {
            field: [table[start * count + at * size :][:size] for at in range(count)]
            for (field, size), start in zip(_FIELD_BYTES.items(), starts, strict=False)
        }
        self._width = 3 if head[0] == 255 else 2
        self._lengths = [int(_number(field)) for field in fields["samples"]]
        self._offsets = [self._width * at for at in accumulate(self._lengths, initial=0)]
        self._header_bytes, self._record_s = 256 * (count + 1), _number(head[244:252])
        self._names = names = [_text(field) for field in fields["name"]]
        self._tracks = [at for at in range(count) if re.match("[EB]DF Annotations", names[at])]
        self._signals = [at for at in range(count) if at not in self._tracks and self._lengths[at]]
        if min(self._lengths) < 0 or not self._offsets[-1] or self._record_s < 0:
            raise ValueError("its data records have no length")
        self._head, self._records = head, self._count_records(int(_number(head[236:244])))
        self._onsets_s: FloatArray | None = None

    def list_channels(self) -> list[Channel]:
        if not self._signals:
            raise RecordError(
                f"no ECG: {self._path.name} has only annotations. Name the recording."
            )
        if not self._record_s:
            raise ValueError("its data records have no length")
        span: float = self._records
        if self._head[193:197] == b"DF+D" and self._tracks:
            self._onsets_s = self._read_onsets(self._tracks[0], self._records)
        if self._onsets_s is not None:
            span = self._onsets_s[-1] / self._record_s + 1
        return [
            Channel(
                name=self._names[at] or str(position),
                unit=_text(self._fields["unit"][at]),
                fs=round(self._lengths[at] / self._record_s, 6),
                samples=round(span * self._lengths[at]),
            )
            for position, at in enumerate(self._signals)
        ]

    def read_start(self) -> datetime | time | None:
        """EDF+ gives the whole year among the recording's details, or X for a hidden date."""
        day, clock = (
            [*map(int, re.findall(rb"\d+", self._head[at : at + 8]))] for at in (168, 176)
        )
        stated = re.match(rb"Startdate (?:X\b|\d\d-\w{3}-(\d{4}))", self._head[88:168])
        if stated:
            day = [*day[:2], int(stated[1])] if stated[1] else []
        elif day[2:] and day != [1, 1, 85]:  # the date that stands for an unknown one
            day[2] += 1900 if day[2] >= 85 else 2000
        else:
            day = []
        start = make_start(day[::-1], clock if len(clock) == 3 else ())
        return start and shift_start(start, (self._read_onset(0) or 0) if self._tracks else 0)

    def read_annotations(self) -> list[EdfAnnotation]:
        found, origin_s = [], None
        for first in range(0, self._records if self._tracks else 0, 4096):
            for track in self._read_bytes(self._tracks, first, min(first + 4096, self._records)):
                for onset, duration, texts in _ANNOTATION.findall(track.tobytes()):
                    if origin_s is None:  # the first one says when the first data record starts
                        origin_s = _number(onset) if self._signals and texts[:1] == b"\x14" else 0.0
                    times_s = _number(onset) - origin_s, _number(duration) if duration else None
                    found += [EdfAnnotation(*times_s, _text(t)) for t in texts.split(b"\x14") if t]
        return sorted(found, key=lambda annotation: annotation.onset_s)

    def read(self, chosen: Sequence[int], start: int, stop: int) -> FloatArray:
        signals = [self._signals[at] for at in chosen]
        length = self._lengths[signals[0]]
        if self._onsets_s is None:
            first = start // length
            values = self._read_records(signals, first, -(-stop // length))
            return values[:, start - first * length : stop - first * length]
        edges = np.round(self._onsets_s * (length / self._record_s)).astype(np.int64)
        first, last = np.searchsorted(edges, [start - length + 1, stop]).tolist()
        places = (edges[first:last, None] + np.arange(length) - start).ravel()
        inside = (places >= 0) & (places < stop - start)
        values = np.full((len(signals), stop - start), np.nan, dtype=np.float32)
        values[:, places[inside]] = self._read_records(signals, first, last)[:, inside]
        return values

    def _count_records(self, claimed: int) -> int:
        stored = (self._path.stat().st_size - self._header_bytes) // self._offsets[-1]
        if not stored:
            raise RecordError(
                f"truncated: {self._path.name} has no whole data record. Copy or export it again."
            )
        counts = f"The header counts {claimed:,} data records, and the file holds {stored:,}."
        if stored < claimed:
            self.notes.append(f"{counts} It is cut short, and is read as far as it goes.")
        elif 0 < claimed < stored:  # a recorder that was cut off leaves -1, or its last count
            if self._tracks and self._read_onset(stored - 1) is None:
                self.notes.append(f"{counts} The others have no time, and are left out.")
                stored = claimed
            else:
                self.notes.append(f"{counts} All are read.")
        limits.check_duration(self._path.name, stored * self._record_s)
        return stored

    def _read_onset(self, record: int) -> float | None:
        (track,) = self._read_bytes(self._tracks[:1], record, record + 1)
        found = re.match(rb"[+-]\d{1,15}(\.\d*)?(?=[\x14\x15])", track.tobytes())
        return float(found[0]) if found else None

    def _read_bytes(self, signals: Sequence[int], first: int, last: int) -> list[AnyArray]:
        """For each signal (record, byte). The other signals pass through memory in small parts."""
        size, edges = self._offsets[-1], [self._offsets[at : at + 2] for at in signals]
        parts = [np.empty((last - first, high - low), dtype=np.uint8) for low, high in edges]
        batch = max(_READ_BYTES // size, 1)
        with self._path.open("rb") as file:
            file.seek(self._header_bytes + first * size)
            for at in range(0, last - first, batch):
                raw = np.empty((min(batch, last - first - at), size), dtype=np.uint8)
                if file.readinto(raw.data) < raw.size:
                    raise RecordError(f"truncated: {self._path.name} ends early. Copy it again.")
                for part, (low, high) in zip(parts, edges, strict=True):
                    part[at : at + batch] = raw[:, low:high]
        return parts

    def _read_records(self, signals: Sequence[int], first: int, last: int) -> FloatArray:
        values = np.empty((len(signals), (last - first) * self._lengths[signals[0]]), np.float32)
        parts = self._read_bytes(signals, first, last)
        for row, signal, raw in zip(values, signals, parts, strict=True):
            gain, offset = self._calibrate(signal)
            counts = unpack_24(raw) if self._width == 3 else raw.ravel().view("<i2")
            row[:] = counts * gain + offset
        return values

    def _calibrate(self, signal: int) -> tuple[float, float]:
        names = ("low", "high", "low_count", "high_count")
        try:
            low, high, low_count, high_count = (_number(self._fields[n][signal]) for n in names)
            gain = (high - low) / (high_count - low_count)
        except (ValueError, ZeroDivisionError):
            gain = 0.0
        if not gain:
            raise RecordError(
                f"unreadable: {self._path.name} gives no valid range for "
                f"{_text(self._fields['name'][signal])!r}. Export it again."
            )
        return gain, low - low_count * gain

    def _read_onsets(self, track: int, records: int) -> FloatArray | None:
        """When each data record starts, from the first one. None if there is no gap after all."""
        onsets_s = np.empty(records)
        for first in range(0, records, 4096):
            (texts,) = self._read_bytes([track], first, min(first + 4096, records))
            for at, text in enumerate(texts[:, :40], start=first):
                onsets_s[at] = _number(re.split(b"[\x14\x15]", text.tobytes())[0])
        onsets_s -= onsets_s[0]
        gaps_s = np.diff(onsets_s) - self._record_s
        if (gaps_s < -0.01 * self._record_s).any():
            raise ValueError("its data records overlap in time")
        limits.check_duration(self._path.name, onsets_s[-1] + self._record_s)
        before = np.flatnonzero(gaps_s > 1e-4)
        if not (gaps_s := gaps_s[before]).size:
            return None
        edges_s = (onsets_s[before] + self._record_s).tolist(), onsets_s[before + 1].tolist()
        self.gaps_s = tuple(zip(*edges_s, strict=True))
        self.notes.append(f"Gaps in the recording: {gaps_s.size}, of {gaps_s.sum():.4g} s in all.")
        return onsets_s


def _text(field: bytes) -> str:
    return decode_text(field.replace(b"\0", b" "), count_known_words).strip()


def _number(field: bytes) -> float:
    value = float(field.strip(b"\0 ").replace(b",", b".").decode("latin-1"))
    if not math.isfinite(value):
        raise ValueError(f"{value} is no amount")
    return value
