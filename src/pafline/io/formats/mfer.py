"""MFER (ISO 22077), the waveform format of Japanese carts, Holters and bedside monitors.

A file is a list of tags with lengths and values. Each tag of data is a frame, which the definitions
before it describe: for all channels, or for one within a tag of attributes.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime, time
from pathlib import Path
from typing import Literal

import numpy as np

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared.dates import make_start
from pafline.io.formats.shared.strips import Strip, join_strips
from pafline.io.formats.shared.traces import CODED_LEADS, CUT_SHORT_NOTE, Trace, name_lead

MAX_BYTES = 2 * 10**9
_ORDER, _BLOCK, _CHANNELS, _SEQUENCES, _POINTER, _CLASS, _LEAD = 1, 4, 5, 6, 7, 8, 9
_TYPE, _INTERVAL, _RESOLUTION, _OFFSET, _COMPRESSION, _NULL = 10, 11, 12, 13, 14, 18
_DATA, _ATTRIBUTES, _GROUP, _END, _TIME = 0x1E, 0x3F, 0x67, 0x80, 0x85
_TYPES = ("i2", "u2", "i4", "u1", "u2", "i1", "u4", "f4", "f8")
_STATUS_TYPE, _STATUS_LEAD = 4, 4160
_ECG_CLASSES, _MEDIAN_CLASS, _EEG_CLASSES = range(1, 9), 9, range(40, 44)
_OTHER_ECG_LEADS = (*range(31, 35), *range(68, 73), *range(4166, 4170))
_UNITS = ("V", "mmHg", "Pa", "cmH2O")

Tags = dict[int, memoryview]


def open_file(path: Path, wish: Wish) -> Channels:
    limits.check_bytes(path.name, path.stat().st_size, MAX_BYTES)
    state, strips, end_s = _Definitions(path.name), [], 0.0
    for tag, channel, value in _list_tags(memoryview(path.read_bytes())):
        if tag != _DATA:
            state.define(tag, channel, value)
            continue
        pointer = state.shared.pop(_POINTER, None)
        if state.count(state.shared, _CLASS) != _MEDIAN_CLASS:
            if pointer:
                end_s = int.from_bytes(pointer, state.order, signed=True) / state.rate(state.shared)
            strips.append(Strip(end_s, state.read_frame(value)))
            end_s += strips[-1].duration_s
    notes = [CUT_SHORT_NOTE] if state.is_cut_short else []
    return join_strips(path.name, strips, state.start_time, notes)


def _list_tags(content: memoryview) -> Iterator[tuple[int, int | None, memoryview]]:
    """Each with the channel in whose attributes it stands, if it does."""
    at, channel, channel_end = 0, None, 0
    while at + 1 < len(content) and (tag := content[at]) != _END:
        at += 1
        if at > channel_end:
            channel = None
        if not tag:  # padding, or one of the two zeros that end attributes of no stated length
            channel_end = 0 if channel_end == len(content) else channel_end
            continue
        if tag == _ATTRIBUTES:
            channel = 0
            for byte in content[at : at + 3]:
                channel, at = channel << 7 | byte & 127, at + 1
                if byte < 128:
                    break
        first, at = content[at], at + 1
        length, size = first, max(first - 128, 0)
        if size > 4:
            raise ValueError("a length has too many bytes")
        if first >= 128:
            length, at = int.from_bytes(content[at : at + size]), at + size
        if tag == _ATTRIBUTES:
            channel_end = len(content) if first == 128 else at + length
        elif tag != _GROUP:  # whose value is further tags
            yield tag, channel, content[at : at + length]
            at += length


class _Definitions:
    def __init__(self, file: str) -> None:
        self._file = file
        self.shared: Tags = {}
        self._own: dict[int, Tags] = {}
        self.order: Literal["big", "little"] = "big"
        self.start_time: datetime | time | None = None
        self.is_cut_short = False

    def define(self, tag: int, channel: int | None, value: memoryview) -> None:
        tags = self.shared if channel is None else self._own.setdefault(channel, {})
        tags[tag] = value
        if not value:  # which restores the default
            del tags[tag]
        if tag == _ORDER:
            self.order = "little" if any(value) else "big"
        elif tag == _CHANNELS:
            self._own.clear()
        elif tag == _TIME and len(value) >= 7 and not self.start_time:
            year, ms = (int.from_bytes(part, self.order) for part in (value[:2], value[7:9]))
            self.start_time = make_start([year, *value[2:4]], [*value[4:7], ms % 1000 * 1000])
        elif (tag == _COMPRESSION and any(value[:2])) or (
            tag == _TYPE and any(x > 8 for x in value)
        ):
            raise RecordError(
                f"unsupported: {self._file} is compressed MFER. Export it without compression."
            )

    def count(self, tags: Mapping[int, memoryview], tag: int, default: int = 0) -> int:
        """A class or a lead has two bytes at most, and may be followed by text."""
        value = tags.get(tag, b"")[: 2 if tag in (_CLASS, _LEAD) else 4]
        return int.from_bytes(value, self.order) if value else default

    def rate(self, tags: Tags) -> float:
        if _INTERVAL not in tags:
            return 1000.0
        unit, amount = self._read_amount(tags[_INTERVAL])
        return round((amount, 1 / amount)[unit], 6)  # in Hz, or in seconds

    def read_frame(self, data: memoryview) -> list[Trace]:
        """A frame is a row of sequences, each with a block of samples of every channel."""
        limits.check_channels(self._file, width := self.count(self.shared, _CHANNELS, 1))
        unnamed = {tag: value for tag, value in self.shared.items() if tag != _LEAD}
        channels = [(unnamed if at else self.shared) | self._own.get(at, {}) for at in range(width)]
        order = "<" if self.order == "little" else ">"
        kinds = [np.dtype(order + _TYPES[self.count(tags, _TYPE)]) for tags in channels]
        blocks = [self.count(tags, _BLOCK, 1) for tags in channels]
        edges = np.cumsum([0, *(n * kind.itemsize for n, kind in zip(blocks, kinds, strict=True))])
        stated = {self.count(tags, _SEQUENCES) for tags in channels}
        if len(stated) > 1:
            raise RecordError(
                f"unsupported: {self._file} has channels with different numbers of sequences. "
                "Export the ECG alone."
            )
        stored = len(data) // int(edges[-1])
        self.is_cut_short |= stored < max(stated)
        if not (sequences := min(stored, max(stated) or stored)):
            raise RecordError(f"truncated: {self._file} ends before its samples do. Copy it again.")
        rows = np.frombuffer(data, np.uint8, sequences * edges[-1]).reshape(sequences, -1)
        return [
            self._describe(at, tags, rows[:, edges[at] : edges[at + 1]].ravel().view(kinds[at]))
            for at, tags in enumerate(channels)
            if self.count(tags, _TYPE) != _STATUS_TYPE and self.count(tags, _LEAD) != _STATUS_LEAD
        ]

    def _describe(self, at: int, tags: Tags, counts: np.ndarray) -> Trace:
        unit, gain = "adu", 1.0
        if _RESOLUTION in tags:
            code, gain = self._read_amount(tags[_RESOLUTION])
            unit = _UNITS[code] if code < len(_UNITS) else "%"  # any unit that is no voltage
        lead, kind = self.count(tags, _LEAD), self.count(tags, _CLASS)
        if kind in _EEG_CLASSES and lead not in _OTHER_ECG_LEADS[-4:]:
            name = f"EEG {at + 1}"
        elif lead in (*CODED_LEADS, *_OTHER_ECG_LEADS) or (kind in _ECG_CLASSES and not lead):
            name = name_lead(CODED_LEADS.get(lead, ""), at)
        else:
            name = f"channel {at + 1}"
        offset, null = (
            np.frombuffer(tags[tag], counts.dtype, 1)[0].item()
            if len(tags.get(tag, b"")) >= counts.itemsize
            else 0
            for tag in (_OFFSET, _NULL)
        )
        return Trace(name, unit, self.rate(tags), counts, gain, offset * gain, null)

    def _read_amount(self, value: memoryview) -> tuple[int, float]:
        """The number of its unit, and the amount, from an exponent of ten and a mantissa."""
        exponent = int.from_bytes(value[1:2], signed=True)
        return value[0], int.from_bytes(value[2:], self.order) * 10.0**exponent
