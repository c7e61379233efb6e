"""Reading the numeric columns of a text file, block by block."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from pafline.arrays import BoolArray, FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.text.cells import Block, is_empty, is_missing, parse_clock, parse_numbers
from pafline.io.text.files import find_encoding
from pafline.io.text.layout import PADDING, Cell, Layout, find_layout, is_comment
from pafline.io.text.names import count_known_words, names_time, seconds_per, split_unit

_HEAD_CHARACTERS = 2**16
SHORTEST_GAP_ROWS = 10  # fewer blank rows in a row are layout, and more are missing samples
_BLOCK_CHARACTERS = 2**21
_LONGEST_LINE = 2**26
_LONGEST_FOOTER = 20
_EXACT_BYTES = 2**27  # in a larger file, voltages are kept as float32


class Fault(NamedTuple):
    row: int
    line: int
    text: str


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    values: FloatArray  # NaN where a cell has no number
    is_clock: bool
    fault: Fault | None  # the first cell with something else, which matters if the column is used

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


def read_columns(path: Path, only_characters: int | None = None) -> Table:
    """`only_characters` stops after about so many, for a quick look."""
    size = path.stat().st_size
    limits.check_bytes(path.name, size, limits.MAX_TEXT_BYTES)
    with path.open("rb") as raw:
        encoding = find_encoding(raw.read(2**14), count_known_words, whole=False)
    with path.open(encoding=encoding, errors="replace") as file:
        lines = (
            _read_lines(file, only_characters or _HEAD_CHARACTERS)
            .replace("\ufeff", "")
            .split("\n")[:-1]
        )
        _check_head(path.name, lines)
        layout = find_layout(path.name, lines)
        body = "\n".join(lines[layout.skip :]) + "\n"
        if layout.across:
            body = re.sub(f"{layout.delimiter} *", "\n", body)

        def blocks() -> Iterator[str]:
            yield body
            while not only_characters and (text := _read_lines(file, _BLOCK_CHARACTERS)):
                yield text

        gatherer = _Gatherer(layout, exact=size <= _EXACT_BYTES)
        for text in blocks():
            gatherer.add(Block(text.encode(), None if layout.across else layout.delimiter))
    return gatherer.finish(path.name)


def _read_lines(file: TextIO, characters: int) -> str:
    text = file.read(characters) + file.readline(_LONGEST_LINE)
    if len(text) == characters + _LONGEST_LINE:
        raise RecordError(
            f"too large: {Path(file.name).name} has a line of over {_LONGEST_LINE:,} characters. "
            "Write one sample a line."
        )
    return text if text.endswith("\n") or not text else text + "\n"


def _check_head(file: str, lines: list[str]) -> None:
    if not any(line.strip(PADDING) for line in lines):
        raise RecordError(f"too short: {file} is empty. Export it again.")
    if len(re.findall("[\0-\x08\x0e-\x19]", "".join(lines[:100])[:2000].rstrip("\0"))) > 3:
        raise RecordError(
            f"unsupported: {file} is not text, WFDB or EDF. Export the recording as one of those."
        )
    # Polar's .hrm has sections of numbers before the one that counts.
    stripped = [line.strip().lower() for line in lines[:1000]]
    if "[hrdata]" in stripped:
        if "interval=238" not in stripped:
            raise RecordError(
                f"no beats: {file} has heart rates and no RR intervals. Record in R-R mode."
            )
        start = stripped.index("[hrdata]")
        lines[: start + 1] = [*[""] * start, "RR (ms)"]


class _Gatherer:
    def __init__(self, layout: Layout, exact: bool) -> None:
        self._layout, self._exact = layout, exact
        self._kinds = dict(layout.columns)
        self._names = {place: split_unit(name) for place, name in layout.names.items()}
        # Clock times are slow to parse, and a column of seconds beside them is more exact.
        if any(
            names_time(name) and seconds_per(unit) and self._kinds[place] is Cell.NUMBER
            for place, (name, unit) in self._names.items()
        ):
            self._kinds = {at: kind for at, kind in self._kinds.items() if kind is Cell.NUMBER}
        # A bytearray grows in place, while joining arrays at the end needs twice the memory.
        self._values = {place: bytearray() for place in self._kinds}
        self._types: dict[int, type[np.floating[Any]]] = {}
        self._blank: list[BoolArray] = []
        self._faults: dict[int, Fault] = {}
        self._repeats = {line.strip(PADDING) for line in layout.preamble}
        self._rows = self._clean_rows = 0

    def add(self, block: Block) -> None:
        blank = ~block.starts_with_quote()  # pandas writes a lone NaN as a pair of quotes
        if len(self._kinds) > 1:
            blank[:] = True
        has_number, faulty, cells = np.zeros(block.rows, dtype=bool), {}, {}
        for place, kind in self._kinds.items():
            cells[place] = block.column(place)
            values = (parse_clock if kind is Cell.CLOCK else parse_numbers)(cells[place])
            empty, absent = is_empty(cells[place]), np.isnan(values)
            blank &= empty
            has_number |= ~absent
            if (absent & ~empty).any():
                faulty[place] = absent & ~is_missing(cells[place])
            if place not in self._types:
                swings = not self._exact and np.sum(np.diff(values) < 0) > 0.2 * values.size
                self._types[place] = np.float32 if swings else np.float64
            self._values[place] += values.astype(self._types[place]).data
        any_fault = np.logical_or.reduce([np.zeros_like(blank), *faulty.values()])
        for row in np.flatnonzero(any_fault)[:1000].tolist():
            line = block.line(row)
            if is_comment(line) or line.strip(PADDING) in self._repeats:
                blank[row] = True
        for place, rows in faulty.items():
            if place not in self._faults and (rows := rows & ~blank).any():
                row = self._rows + (at := int(rows.argmax()))
                line_number = self._layout.skip + 1 + (0 if self._layout.across else row)
                self._faults[place] = Fault(row, line_number, cells[place][at].as_py())
        if (clean := np.flatnonzero(has_number & ~any_fault)).size:
            self._clean_rows = self._rows + int(clean[-1]) + 1
        self._blank.append(blank)
        self._rows += block.rows

    def finish(self, file: str) -> Table:
        blank, notes = np.concatenate(self._blank), []
        end = blank.size - int(blank[::-1].argmin())
        footer = [fault for fault in self._faults.values() if fault.row >= self._clean_rows]
        if footer and (~blank[self._clean_rows :]).sum() <= _LONGEST_FOOTER and self._clean_rows:
            end = self._clean_rows
            notes.append(f"The text from line {min(footer).line:,} on is read as a footer.")
        kept = np.ones(end, dtype=bool)
        runs = np.flatnonzero(np.diff(blank[:end], prepend=False, append=False)).reshape(-1, 2)
        lengths = runs[:, 1] - runs[:, 0]
        kept[blank[:end]] = np.repeat(lengths >= SHORTEST_GAP_ROWS, lengths)
        columns = []
        for place, kind in self._kinds.items():
            values = np.frombuffer(self._values.pop(place), self._types[place])[:end]
            values[blank[:end]] = np.nan
            fault = self._faults.get(place)
            columns.append(
                Column(
                    *self._names[place],
                    values=values if kept.all() else values[kept],
                    is_clock=kind is Cell.CLOCK,
                    fault=fault if fault and fault.row < end else None,
                )
            )
        return Table(file, columns, self._layout.preamble, tuple(notes))
