"""The samples of an EDF or BDF file, a stretch at a time."""

import re
from collections.abc import Sequence

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channel
from pafline.io.formats.edf.records import DataRecords, read_number, read_text
from pafline.io.formats.wfdb.formats import unpack_24


class Signals:
    def __init__(self, edf: DataRecords) -> None:
        self._edf = edf
        self._onsets_s: FloatArray | None = None
        self.gaps_s: tuple[tuple[float, float], ...] = ()

    def list_channels(self) -> list[Channel]:
        if not self._edf.signals:
            raise RecordError(
                f"no ECG: {self._edf.path.name} has only annotations. Name the recording."
            )
        if not self._edf.record_s:
            raise ValueError("its data records have no length")
        span: float = self._edf.records
        if self._edf.head[193:197] == b"DF+D" and self._edf.tracks:
            self._onsets_s = self._read_onsets(self._edf.tracks[0], self._edf.records)
        if self._onsets_s is not None:
            span = self._onsets_s[-1] / self._edf.record_s + 1
        return [
            Channel(
                name=self._edf.names[at] or str(position),
                unit=read_text(self._edf.fields["unit"][at]),
                fs=round(self._edf.lengths[at] / self._edf.record_s, 6),
                samples=round(span * self._edf.lengths[at]),
            )
            for position, at in enumerate(self._edf.signals)
        ]

    def read(self, chosen: Sequence[int], start: int, stop: int) -> FloatArray:
        signals = [self._edf.signals[at] for at in chosen]
        length = self._edf.lengths[signals[0]]
        if self._onsets_s is None:
            first = start // length
            values = self._read_records(signals, first, -(-stop // length))
            return values[:, start - first * length : stop - first * length]
        edges = np.round(self._onsets_s * (length / self._edf.record_s)).astype(np.int64)
        first, last = np.searchsorted(edges, [start - length + 1, stop]).tolist()
        places = (edges[first:last, None] + np.arange(length) - start).ravel()
        inside = (places >= 0) & (places < stop - start)
        values = np.full((len(signals), stop - start), np.nan, dtype=np.float32)
        values[:, places[inside]] = self._read_records(signals, first, last)[:, inside]
        return values

    def _read_records(self, signals: Sequence[int], first: int, last: int) -> FloatArray:
        values = np.empty(
            (len(signals), (last - first) * self._edf.lengths[signals[0]]), np.float32
        )
        parts = self._edf.read_bytes(signals, first, last)
        for row, signal, raw in zip(values, signals, parts, strict=True):
            gain, offset = self._calibrate(signal)
            counts = unpack_24(raw) if self._edf.width == 3 else raw.ravel().view("<i2")
            row[:] = counts * gain + offset
        return values

    def _calibrate(self, signal: int) -> tuple[float, float]:
        names = ("low", "high", "low_count", "high_count")
        try:
            low, high, low_count, high_count = (
                read_number(self._edf.fields[n][signal]) for n in names
            )
            gain = (high - low) / (high_count - low_count)
        except (ValueError, ZeroDivisionError):
            gain = 0.0
        if not gain:
            raise RecordError(
                f"unreadable: {self._edf.path.name} gives no valid range for "
                f"{read_text(self._edf.fields['name'][signal])!r}. Export it again."
            )
        return gain, low - low_count * gain

    def _read_onsets(self, track: int, records: int) -> FloatArray | None:
        """When each data record starts, from the first one. None if there is no gap after all."""
        onsets_s = np.empty(records)
        for first in range(0, records, 4096):
            (texts,) = self._edf.read_bytes([track], first, min(first + 4096, records))
            for at, text in enumerate(texts[:, :40], start=first):
                onsets_s[at] = read_number(re.split(b"[\x14\x15]", text.tobytes())[0])
        onsets_s -= onsets_s[0]
        gaps_s = np.diff(onsets_s) - self._edf.record_s
        if (gaps_s < -0.01 * self._edf.record_s).any():
            raise ValueError("its data records overlap in time")
        limits.check_duration(self._edf.path.name, onsets_s[-1] + self._edf.record_s)
        before = np.flatnonzero(gaps_s > 1e-4)
        if not (gaps_s := gaps_s[before]).size:
            return None
        edges_s = (onsets_s[before] + self._edf.record_s).tolist(), onsets_s[before + 1].tolist()
        self.gaps_s = tuple(zip(*edges_s, strict=True))
        self._edf.notes.append(
            f"Gaps in the recording: {gaps_s.size}, of {gaps_s.sum():.4g} s in all."
        )
        return onsets_s
