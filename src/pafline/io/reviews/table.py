"""The text of a review file: reading its rows, and adding or removing some while the rest stays.

Semicolons, decimal commas and further columns are understood. The page adds two columns: `decision`
lets it take a row back, and `recording` is a digest that tells when the recording has changed.
"""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from pafline.errors import PaflineError, suggest
from pafline.io.leads import plain_words
from pafline.io.reviews.cells import RHYTHMS, as_rhythm, as_seconds, find_decimal_mark

__all__ = ["HEADERS", "RHYTHMS", "Decision", "Table"]

_UNIT = "( ?time)?( ?(in )?(s|secs?|seconds?))?"
HEADERS = {
    "start_s": f"(start|begin|onset|from){_UNIT}",
    "end_s": f"(end|stop|offset|to){_UNIT}",
    "rhythm": "rhythm|label",
}
# Under such a header, two numbers are not a start and an end in seconds.
_OTHER_MEASURE = re.compile(r"\b(ms|milli\w*|min\w*|h|hours?|samples?|dur\w*|dauer|length)\b")
# A spreadsheet's error, such as #VALUE! or #N/A, begins like a comment.
_COMMENT = re.compile(r'\W?\s*#(?!#*[,;\t]|[A-Z/0]+[!?]|N/?[AV]\b)|"?sep=')
_SECONDS = re.compile(r"\W*(s|secs?|seconds?)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Decision:
    start_s: float
    end_s: float
    rhythm: str  # one of `RHYTHMS`
    more: Mapping[str, str] = field(default_factory=dict)  # further columns, by lower-case name
    line: int = field(default=0, compare=False)
    as_clock: bool = field(default=False, compare=False)  # written as hours:minutes:seconds


class _Row(NamedTuple):
    lines: range  # counted from 0
    cells: list[str]


class Table:
    """`name` is what errors call the file."""

    def __init__(self, text: str, name: str) -> None:
        self._name = name
        self._lines = [f"{line}\n" for line in text.rstrip("\n").split("\n")] if text else []
        if not self._split(","):
            self._lines.append(",".join(HEADERS) + "\n")
        self._delimiter, self._header, self._rows, self._places = self._find_layout()
        pairs = [(self._cell(row, "start_s"), self._cell(row, "end_s")) for row in self._rows]
        self._mark = find_decimal_mark(pairs, self._delimiter)
        self.decisions = [self._read(row) for row in self._rows]

    def with_added(self, decisions: Sequence[Decision]) -> str:
        """The text with more rows, in the file's own delimiter, decimal mark and column order."""
        lines, places = list(self._lines), dict(self._places)
        names = list(self._header.cells)
        names += [""] * (max((len(row.cells) for row in self._rows), default=0) - len(names))
        if not self._header.lines:
            for key, at in places.items():
                names[at] = key
        for key in (key for decision in decisions for key in decision.more):
            if places.setdefault(key, len(names)) == len(names):
                names.append(key)
        lines[self._header.lines.start : self._header.lines.stop] = [self._join(names)]
        # Three decimals can pass for a group of thousands, but not in the usual layout.
        digits = 3 if (self._delimiter, self._mark) == (",", ".") else 4
        for decision in decisions:
            times = {"start_s": decision.start_s, "end_s": decision.end_s}
            values = {key: f"{s:.{digits}f}".replace(".", self._mark) for key, s in times.items()}
            cells = [""] * len(names)
            for key, value in {**decision.more, **values, "rhythm": decision.rhythm}.items():
                cells[places[key]] = value
            lines.append(self._join(cells))
        return "".join(lines)

    def without(self, column: str, value: str) -> str:
        """The text without the rows that have this value in a further column."""
        pairs = zip(self._rows, self.decisions, strict=True)
        gone = {at for row, found in pairs if found.more.get(column) == value for at in row.lines}
        return "".join(line for at, line in enumerate(self._lines) if at not in gone)

    def _split(self, delimiter: str) -> list[_Row]:
        lines = ["\n" if _COMMENT.match(line) else line for line in self._lines]
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows, done = [], 0
        try:
            for cells in reader:
                rows.append(_Row(range(done, reader.line_num), [cell.strip() for cell in cells]))
                done = reader.line_num
        except csv.Error as error:
            raise PaflineError(f"{self._name}: {error}. Save it as a plain CSV file.") from None
        return [row for row in rows if any(row.cells)]

    def _find_layout(self) -> tuple[str, _Row, list[_Row], dict[str, int]]:
        for find, delimiter in product((_find_by_header, _find_by_content), ",;\t| "):
            if found := find(rows := self._split(delimiter)):
                first, header, places = found
                above = [row.cells for row in rows[:first]]
                named = {cell.lower(): at for at, cell in enumerate(header.cells) if cell}
                more = {key: at for key, at in named.items() if at not in places.values()}
                data = [row for row in rows[first:] if row.cells not in above]
                if data and sum(bool(_SECONDS.fullmatch(cell)) for cell in data[0].cells) == 2:
                    del data[0]  # the units, under the header
                return delimiter, header, data, more | places
        raise PaflineError(
            f"{self._name}: no row names the columns {', '.join(HEADERS)}. Add that header, "
            "with times in seconds from the start of the recording."
        )

    def _cell(self, row: _Row, key: str) -> str:
        return "".join(row.cells[self._places[key] :][:1])

    def _read(self, row: _Row) -> Decision:
        line = row.lines.start + 1
        where = f"{self._name}: line {line}"
        if len(row.lines) > 1 and "".join(self._lines[line - 1 : row.lines.stop]).count('"') % 2:
            raise PaflineError(f"{where} opens a quotation mark and never closes it. Close it.")
        times = []
        for key in ("start_s", "end_s"):
            seconds = as_seconds(cell := self._cell(row, key), self._mark)
            if seconds is None or seconds < 0:
                raise PaflineError(
                    f"{where} has the {key} {cell[:40]!r}. Write the seconds from the start of "
                    "the recording, such as 754.2."
                )
            times.append(seconds)
        if times[1] <= times[0]:
            raise PaflineError(
                f"{where} ends at {times[1]:g} s, which is not after its start at {times[0]:g} s. "
                "Correct one of them."
            )
        if (rhythm := as_rhythm(cell := self._cell(row, "rhythm"))) is None:
            raise PaflineError(f"{where} has the rhythm {cell[:40]!r}. {suggest(cell, RHYTHMS)}")
        more = {key: self._cell(row, key) for key in self._places if key not in HEADERS}
        as_clock = ":" in self._cell(row, "start_s") + self._cell(row, "end_s")
        filled = {key: value for key, value in more.items() if value}
        return Decision(times[0], times[1], rhythm, filled, line, as_clock)

    def _join(self, cells: Sequence[str]) -> str:
        text = io.StringIO()
        csv.writer(
            text,
            delimiter=self._delimiter,
            quoting=csv.QUOTE_ALL if self._delimiter == " " else csv.QUOTE_MINIMAL,
            lineterminator="\n",
        ).writerow(cells)
        return text.getvalue()


def _name_columns(cells: Sequence[str]) -> dict[str, int]:
    words, places = [plain_words(cell) for cell in cells], {}
    for key, pattern in HEADERS.items():
        if alike := [word for word in words if re.fullmatch(pattern, word)]:
            places[key] = words.index(plain_words(key) if plain_words(key) in alike else alike[0])
    return places


def _find_by_header(rows: Sequence[_Row]) -> tuple[int, _Row, dict[str, int]] | None:
    """The first row with data, the header, and the places of the three columns."""
    for at, row in enumerate(rows[:200]):
        if len(places := _name_columns(row.cells)) == len(HEADERS):
            return at + 1, row, places
    return None


def _find_by_content(rows: Sequence[_Row]) -> tuple[int, _Row, dict[str, int]] | None:
    """Under a header in another language, or none: two times and a rhythm."""
    for at, row in enumerate(rows[:200]):
        times = [place for place, cell in enumerate(row.cells) if as_seconds(cell, ".") is not None]
        rhythms = [place for place, cell in enumerate(row.cells) if as_rhythm(cell)]
        if len(times) < 2:
            continue
        header = _Row(range(row.lines.start, row.lines.start), [])
        if at and sum(map(bool, rows[at - 1].cells)) >= len(HEADERS):
            header = rows[at - 1]
        if len(times) > 2 or not rhythms or _OTHER_MEASURE.search(plain_words(" ".join(header[1]))):
            return None
        return at, header, dict(zip(HEADERS, (*times, rhythms[0]), strict=True))
    return None
