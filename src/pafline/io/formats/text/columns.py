"""A table of numbers, before it is known what they are."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pafline.arrays import AnyArray, BoolArray, FloatArray
from pafline.errors import RecordError
from pafline.io.formats.text.layout import Layout
from pafline.io.formats.text.starts import Start


class Fault(NamedTuple):
    row: int
    line: int
    text: str


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    unit: str
    values: FloatArray  # NaN where a cell has no number
    is_clock: bool
    fault: Fault | None  # the first cell with something else, which matters if the column is used
    place: int | None = None  # among the columns of a text file, from 0
    types: AnyArray | None = None  # of the beat in each row, as in `Table`
    has_origin: bool = False  # whether its times count from the stated start

    @cached_property
    def start(self) -> FloatArray:
        """The first numbers, which are enough to tell what the column is."""
        first = int(np.isfinite(self.values).argmax()) if self.values.size else 0
        values = self.values[first : first + 20_000]
        return values[np.isfinite(values)].astype(np.float64)

    def checked(self, file: str) -> FloatArray:
        if self.fault:
            raise RecordError(
                f"unreadable: {file} has {self.fault.text[:30]!r} in line {self.fault.line:,}, "
                "where a number belongs. Correct it, or leave the cell empty."
            )
        return self.values


@dataclass(frozen=True)
class Table:
    file: str
    columns: list[Column]
    preamble: tuple[str, ...]
    notes: tuple[str, ...]
    stated_fs: float | None = None  # from a part of the file that is not in the preamble
    start_time: Start = None
    is_beat: BoolArray | None = None  # for each row, from a caller that knows no types
    beat_types: AnyArray | None = None  # for each row: N, S, V, Q, or `none` if it is no beat
    has_origin: bool = False  # whether the time column counts from `start_time`
    layout: Layout | None = None
