"""Biopac's AcqKnowledge files, parsed by bioread. A channel is loaded when it is first read."""

import math
from functools import cached_property
from pathlib import Path

import bioread

from pafline.arrays import AnyArray
from pafline.errors import RecordError
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared import archives
from pafline.io.formats.shared.damage import GuardedFile, explain_content
from pafline.io.formats.shared.traces import UTC_NOTE, Trace, join_traces

_LONGEST_CYCLE = 2**16  # in ticks of the base rate, after which the order of samples repeats


def open_file(path: Path, wish: Wish) -> Channels:
    with GuardedFile(path) as file:
        data = bioread.read_headers(file)
    size, needed = path.stat().st_size, sum(channel.data_length for channel in data.channels)
    if (
        not 0
        < math.lcm(*(channel.frequency_divider for channel in data.channels))
        <= _LONGEST_CYCLE
    ):
        raise ValueError("impossible rates")
    if data.is_compressed:
        archives.check_growth(path.name, size, needed)
    elif needed > size:
        raise RecordError(f"truncated: {path.name} ends before its samples do. Copy it again.")
    traces = [
        Trace(
            name=channel.name or str(at),
            unit=channel.units,
            fs=round(channel.samples_per_second, 6),
            counts=_Counts(path, at, channel.point_count),
            gain=channel.raw_scale_factor,
            offset=channel.raw_offset,
        )
        for at, channel in enumerate(data.channels)
    ]
    starts = [marker for marker in data.event_markers or () if marker.type_code == "apnd"]
    utc = next((marker.date_created_utc for marker in starts if not marker.sample_index), None)
    notes = [UTC_NOTE] if utc else []
    if len(starts) > 1:
        notes.append(f"The recording was started {len(starts)} times. Its parts are read as one.")
    return join_traces(path.name, traces, utc, notes)


class _Counts:
    def __init__(self, path: Path, position: int, samples: int) -> None:
        self._path, self._position, self._samples = path, position, samples

    def __len__(self) -> int:
        return self._samples

    def __getitem__(self, stretch: slice) -> AnyArray:
        return self._whole[stretch]

    @cached_property
    def _whole(self) -> AnyArray:
        with explain_content(self._path.name, "Biopac"), GuardedFile(self._path) as file:
            data = bioread.read(file, [self._position])
            counts: AnyArray = data.channels[self._position].raw_data[: self._samples]
            return counts
