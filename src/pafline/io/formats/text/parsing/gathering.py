"""Joining the blocks of a text file into columns, less its blank rows, comments and footer."""

import re
from itertools import groupby

import numpy as np

from pafline.arrays import AnyArray, BoolArray
from pafline.errors import RecordError
from pafline.io.formats.text.columns import Column, Fault, Table
from pafline.io.formats.text.names import names_time, says, split_unit
from pafline.io.formats.text.parsing import cells
from pafline.io.formats.text.parsing.structure import PADDING, Cell, Structure, is_comment
from pafline.io.storage.text import SUMMARY
from pafline.io.units import seconds_per

SHORTEST_GAP_ROWS = 10  # fewer blank rows in a row are layout, and more are missing samples
_LONGEST_FOOTER = 20


class Gatherer:
    def __init__(self, layout: Structure, exact: bool) -> None:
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
        self._types: dict[int, type[np.float32 | np.float64]] = {}
        self._blank: list[BoolArray] = []
        self._marks: list[AnyArray] = []
        self._faults: dict[int, Fault] = {}
        self._repeats = {line.strip(PADDING) for line in layout.preamble}
        self._rows = self._clean_rows = 0
        self._people = {at: list[str]() for at, x in enumerate(layout.header) if says("person", x)}

    def add(self, block: cells.Block) -> None:
        blank = ~block.starts_with_quote()  # pandas writes a lone NaN as a pair of quotes
        if len(self._kinds) > 1:
            blank[:] = True
        has_number, faulty, texts = np.zeros(block.rows, dtype=bool), {}, {}
        for place, kind in self._kinds.items():
            texts[place] = block.column(place)
            parse = cells.parse_clock if kind is Cell.CLOCK else cells.parse_numbers
            values = parse(texts[place])
            empty, absent = cells.is_empty(texts[place]), np.isnan(values)
            blank &= empty
            has_number |= ~absent
            if (absent & ~empty).any():
                faulty[place] = absent & ~cells.is_missing(texts[place])
            if place not in self._types:
                swings = not self._exact and np.sum(np.diff(values) < 0) > 0.2 * values.size
                self._types[place] = np.float32 if swings else np.float64
            self._values[place] += values.astype(self._types[place]).data
        any_fault = np.logical_or.reduce([np.zeros_like(blank), *faulty.values()])
        for row in np.flatnonzero(any_fault)[:1000].tolist():
            line = block.line(row)
            if is_comment(line) or line.strip(PADDING) in self._repeats:
                blank[row] = True
        for row in range(max(block.rows - 3, 0), block.rows):
            if SUMMARY.fullmatch(re.split(r"[,;:|\t]", block.line(row))[0].strip(PADDING)):
                blank[row] = True
        for place, rows in faulty.items():
            if place not in self._faults and (rows := rows & ~blank).any():
                row = self._rows + (at := int(rows.argmax()))
                line_number = self._layout.skip + 1 + row
                self._faults[place] = Fault(row, line_number, texts[place][at].as_py())
        if (clean := np.flatnonzero(has_number & ~any_fault)).size:
            self._clean_rows = self._rows + int(clean[-1]) + 1
        if self._layout.beat_types is not None:
            self._marks.append(cells.read_codes(block.column(self._layout.beat_types)))
        for place, runs in self._people.items():
            runs += (x for x, _ in groupby(block.column(place)[:-20:20].to_pylist()) if x)
        self._blank.append(blank)
        self._rows += block.rows

    def finish(self, file: str) -> Table:
        if any(1 < len(set(x)) <= len(x) < self._rows / 40 for x in self._people.values()):
            raise RecordError(f"ambiguous: {file} has several people. Save a file for each.")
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
        columns, faults = [], {at: fault for at, fault in self._faults.items() if fault.row < end}
        for place, kind in self._kinds.items():
            values: AnyArray = np.frombuffer(self._values.pop(place), self._types[place])[:end]
            values[blank[:end]] = np.nan
            values = values if kept.all() else values[kept]
            fault = faults.get(place)
            columns.append(Column(*self._names[place], values, kind is Cell.CLOCK, fault, place))
        types = np.concatenate(self._marks)[:end][kept] if self._marks else None
        return Table(file, columns, self._layout.preamble, tuple(notes), beat_types=types)
