"""The header of an EDF or BDF file, and the bytes of its data records."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, time
from itertools import accumulate
from pathlib import Path

import numpy as np

from pafline.arrays import AnyArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.formats.shared.dates import make_start, shift_start
from pafline.io.storage.text import decode_text
from pafline.io.units import count_known_words

_FIELD_BYTES = {
    **{"name": 16, "sensor": 80, "unit": 8},
    **{"low": 8, "high": 8, "low_count": 8, "high_count": 8, "filters": 80, "samples": 8},
}
_READ_BYTES = 2**23


class DataRecords:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        with path.open("rb") as file:
            head = file.read(256)
            if len(head) < 256 or head[:8].strip() not in (b"0", b"\xffBIOSEMI"):
                raise ValueError("it does not start as one")
            count = int(read_number(head[252:256]))
            limits.check_channels(path.name, count)
            table = file.read(256 * max(count, 0))
        if count < 1 or len(table) < 256 * count:
            raise ValueError("its header is incomplete")
        starts = accumulate(_FIELD_BYTES.values(), initial=0)
        self.fields = fields = {
            field: [table[start * count + at * size :][:size] for at in range(count)]
            for (field, size), start in zip(_FIELD_BYTES.items(), starts, strict=False)
        }
        self.width = 3 if head[0] == 255 else 2
        self.lengths = [int(read_number(field)) for field in fields["samples"]]
        self._offsets = [self.width * at for at in accumulate(self.lengths, initial=0)]
        self._header_bytes, self.record_s = 256 * (count + 1), read_number(head[244:252])
        self.names = names = [read_text(field) for field in fields["name"]]
        self.tracks = [at for at in range(count) if re.match("[EB]DF Annotations", names[at])]
        self.signals = [at for at in range(count) if at not in self.tracks and self.lengths[at]]
        if min(self.lengths) < 0 or not self._offsets[-1] or self.record_s < 0:
            raise ValueError("its data records have no length")
        self.head, self.records = head, self._count_records(int(read_number(head[236:244])))

    def read_start(self) -> datetime | time | None:
        """The recording's start. EDF+ gives the whole year among its details, or X for no date."""
        day, clock = ([*map(int, re.findall(rb"\d+", self.head[at : at + 8]))] for at in (168, 176))
        stated = re.match(rb"Startdate (?:X\b|\d\d-\w{3}-(\d{4}))", self.head[88:168])
        if stated:
            day = [*day[:2], int(stated[1])] if stated[1] else []
        elif day[2:] and day != [1, 1, 85]:  # the date that stands for an unknown one
            day[2] += 1900 if day[2] >= 85 else 2000
        else:
            day = []
        start = make_start(day[::-1], clock if len(clock) == 3 else ())
        return start and shift_start(start, (self._read_onset(0) or 0) if self.tracks else 0)

    def _count_records(self, claimed: int) -> int:
        stored = (self.path.stat().st_size - self._header_bytes) // self._offsets[-1]
        if not stored:
            raise RecordError(
                f"truncated: {self.path.name} has no whole data record. Copy or export it again."
            )
        counts = f"The header counts {claimed:,} data records, and the file holds {stored:,}."
        if stored < claimed:
            self.notes.append(f"{counts} It is cut short, and is read as far as it goes.")
        elif 0 < claimed < stored:  # a recorder that was cut off leaves -1, or its last count
            if self._is_padding(claimed) and self._is_padding(stored - 1):
                self.notes.append(f"{counts} The others are padding, and are left out.")
                stored = claimed
            else:
                self.notes.append(f"{counts} All are read.")
        limits.check_duration(self.path.name, stored * self.record_s)
        return stored

    def _is_padding(self, record: int) -> bool:
        if self.tracks:
            return self._read_onset(record) is None
        return not any(part.any() for part in self.read_bytes(self.signals, record, record + 1))

    def _read_onset(self, record: int) -> float | None:
        (track,) = self.read_bytes(self.tracks[:1], record, record + 1)
        found = re.match(rb"[+-]\d{1,15}(\.\d*)?(?=[\x14\x15])", track.tobytes())
        return float(found[0]) if found else None

    def read_bytes(self, signals: Sequence[int], first: int, last: int) -> list[AnyArray]:
        """The bytes of each chosen signal as (record, byte), read a few data records at a time."""
        size, edges = self._offsets[-1], [self._offsets[at : at + 2] for at in signals]
        parts = [np.empty((last - first, high - low), dtype=np.uint8) for low, high in edges]
        batch = max(_READ_BYTES // size, 1)
        with self.path.open("rb") as file:
            file.seek(self._header_bytes + first * size)
            for at in range(0, last - first, batch):
                raw = np.empty((min(batch, last - first - at), size), dtype=np.uint8)
                if file.readinto(raw.data) < raw.size:
                    raise RecordError(f"truncated: {self.path.name} ends early. Copy it again.")
                for part, (low, high) in zip(parts, edges, strict=True):
                    part[at : at + batch] = raw[:, low:high]
        return parts


def read_text(field: bytes) -> str:
    return decode_text(field.replace(b"\0", b" "), count_known_words).strip()


def read_number(field: bytes) -> float:
    value = float(field.strip(b"\0 ").replace(b",", b".").decode("latin-1"))
    if not math.isfinite(value):
        raise ValueError(f"{value} is no amount")
    return value
