"""The text of a review file: reading its rows, and adding or removing some while the rest stays.

Semicolons, decimal commas and further columns are understood.
"""

import csv
import io
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

from pafline.errors import PaflineError
from pafline.io.leads import plain_words
from pafline.io.reviews.cells import as_seconds, find_decimal_mark

# The columns that the page adds.
ID_COLUMN = "decision"  # shared by the rows that one key press made
TIME_COLUMN, READER_COLUMN = "decided_at", "reader"
# The times once more, as text. A spreadsheet in another locale reads 200.034 as 200,034.
SAVED_COLUMN = "saved_ms"

IN_SECONDS = "( ?(in )?(s|secs?|seconds?))?"
# A spreadsheet's error, such as #VALUE! or #N/A, begins like a comment.
_COMMENT = re.compile(r'\W?\s*#(?!#*[,;\t]|[A-Z/0]+[!?]|N/?[AV]\b)|"?sep=')
_SECONDS = re.compile(r"\W*(s|secs?|seconds?)\W*", re.IGNORECASE)
DELIMITERS = ",;\t| "


class Row(Protocol):
    @property
    def content(self) -> tuple[Any, ...]:
        """All that bears on the results: the times in seconds, and then text."""

    @property
    def more(self) -> Mapping[str, str]: ...

    @property
    def line(self) -> int: ...

    @classmethod
    def from_content(cls, content: Sequence[Any]) -> Self: ...


class Cells(NamedTuple):
    lines: range  # counted from 0
    cells: list[str]


# The first row with data, the header, and the places of the columns that are needed.
Layout = tuple[int, Cells, dict[str, int]]
AnyRow = TypeVar("AnyRow", bound=Row)


class Sheet(ABC, Generic[AnyRow]):
    """`name` is what errors call the file. A bad row is raised, or if not `strict`, in `faults`."""

    headers: ClassVar[Mapping[str, str]]  # each column's name, and a pattern of its spellings
    times: ClassVar[tuple[str, ...]]  # the first of those, which hold seconds

    def __init__(self, text: str, name: str, strict: bool = True) -> None:
        self._name = name
        self._lines = [f"{line}\n" for line in text.rstrip("\n").split("\n")] if text else []
        if not (with_commas := self._split(",")):
            self._lines.append(",".join(self.headers) + "\n")
        self._delimiter, self._header, self._cells, self._places = self._find_layout(with_commas)
        times = [[self._cell(row, key) for key in self.times] for row in self._cells]
        self._mark = find_decimal_mark(times, self._delimiter)
        self.rows: list[AnyRow] = []
        self.faults: list[str] = []
        for row in self._cells:
            try:
                self.rows.append(self._read_row(row))
            except PaflineError as error:
                if strict:
                    raise
                self.faults.append(str(error))

    def with_added(self, rows: Sequence[AnyRow]) -> str:
        """The text with more rows, in the file's own delimiter, decimal mark and column order."""
        lines, places = list(self._lines), dict(self._places)
        names = list(self._header.cells)
        names += [""] * (max((len(row.cells) for row in self._cells), default=0) - len(names))
        if not self._header.lines:
            for key, at in places.items():
                names[at] = key
        for key in (key for row in rows for key in row.more):
            if places.setdefault(key, len(names)) == len(names):
                names.append(key)
        lines[self._header.lines.start : self._header.lines.stop] = [self._join([names])]
        # Three decimals can pass for a group of thousands, but not in the usual layout.
        digits = 3 if (self._delimiter, self._mark) == (",", ".") else 4
        added = [[""] * len(names) for _ in rows]
        for row, cells in zip(rows, added, strict=True):
            for key, value in (*row.more.items(), *zip(self.headers, row.content, strict=False)):
                is_time = key in self.times
                cells[places[key]] = (
                    f"{value:.{digits}f}".replace(".", self._mark) if is_time else value
                )
        return "".join(lines) + self._join(added)

    def without(self, column: str, value: str) -> str:
        """The text without the rows that have this value in a further column."""
        return self.without_lines({row.line for row in self.rows if row.more.get(column) == value})

    def without_lines(self, first_lines: Collection[int]) -> str:
        """The text without the rows that begin on these lines, counted from 1."""
        gone = {at for row in self._cells if row.lines.start + 1 in first_lines for at in row.lines}
        return "".join(line for at, line in enumerate(self._lines) if at not in gone)

    @abstractmethod
    def _build(self, row: Cells, times: list[float], more: dict[str, str], where: str) -> AnyRow:
        """`where` names the file and the line."""

    def _find_by_content(self, rows: Sequence[Cells]) -> Layout | None:
        """Under a header in another language, or none."""
        return None

    def _split(self, delimiter: str) -> list[Cells]:
        lines = ["\n" if _COMMENT.match(line) else line for line in self._lines]
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows, done = [], 0
        try:
            for cells in reader:
                rows.append(Cells(range(done, reader.line_num), [cell.strip() for cell in cells]))
                done = reader.line_num
        except csv.Error as error:
            raise PaflineError(f"{self._name}: {error}. Save it as a plain CSV file.") from None
        return [row for row in rows if any(row.cells)]

    def _find_layout(
        self, with_commas: list[Cells]
    ) -> tuple[str, Cells, list[Cells], dict[str, int]]:
        for find in (self._find_by_header, self._find_by_content):
            for delimiter in DELIMITERS:
                rows = with_commas if with_commas and delimiter == "," else self._split(delimiter)
                if not (found := find(rows)):
                    continue
                first, header, places = found
                above = [row.cells for row in rows[:first]]
                named = {cell.lower(): at for at, cell in enumerate(header.cells) if cell}
                more = {key: at for key, at in named.items() if at not in places.values()}
                data = [row for row in rows[first:] if row.cells not in above]
                cells = dict(enumerate(data[0].cells)) if data else {}
                if all(_SECONDS.fullmatch(cells.get(places[key], "")) for key in self.times):
                    del data[0]  # the units, under the header
                return delimiter, header, data, more | places
        raise PaflineError(
            f"{self._name}: no row names the columns {', '.join(self.headers)}. Add that header, "
            "with times in seconds from the start of the recording."
        )

    def _find_by_header(self, rows: Sequence[Cells]) -> Layout | None:
        for at, row in enumerate(rows[:200]):
            words, places = [plain_words(cell) for cell in row.cells], {}
            for key, pattern in self.headers.items():
                if alike := [word for word in words if re.fullmatch(pattern, word)]:
                    own = plain_words(key)
                    places[key] = words.index(own if own in alike else alike[0])
            if len(places) == len(self.headers):
                return at + 1, row, places
        return None

    def _cell(self, row: Cells, key: str) -> str:
        return row.cells[at] if (at := self._places[key]) < len(row.cells) else ""

    def _read_row(self, row: Cells) -> AnyRow:
        where = f"{self._name}: line {row.lines.start + 1}"
        if len(row.lines) > 1 and sum(self._lines[at].count('"') for at in row.lines) % 2:
            raise PaflineError(f"{where} opens a quotation mark and never closes it. Close it.")
        others = (key for key in self._places if key not in self.headers)
        more = {key: cell for key in others if (cell := self._cell(row, key))}
        saved = more.get(SAVED_COLUMN, "")[1:].split("_")
        times = []
        for at, key in enumerate(self.times):
            seconds = as_seconds(cell := self._cell(row, key), self._mark)
            if seconds is None or seconds < 0:
                raise PaflineError(
                    f"{where} has the {key} {cell[:40]!r}. Write the seconds from the start of "
                    "the recording, such as 754.2."
                )
            times.append(_undo_grouping(seconds, "".join(saved[at : at + 1])))
        return self._build(row, times, more, where)

    def _join(self, rows: Sequence[Sequence[str]]) -> str:
        text = io.StringIO()
        csv.writer(
            text,
            delimiter=self._delimiter,
            quoting=csv.QUOTE_ALL if self._delimiter == " " else csv.QUOTE_MINIMAL,
            lineterminator="\n",
        ).writerows(rows)
        return text.getvalue()


def spell_times(row: Row) -> str:
    """The row's cell in `SAVED_COLUMN`. The letter keeps a spreadsheet from seeing a number."""
    times = (value for value in row.content if not isinstance(value, str))
    return "t" + "_".join(str(round(1000 * round(seconds, 3))) for seconds in times)


def _undo_grouping(seconds: float, saved_ms: str) -> float:
    """The saved time, if `seconds` is just that without its three or four decimals' mark."""
    is_grouped = saved_ms.isdecimal() and seconds in (int(saved_ms), 10 * int(saved_ms))
    return int(saved_ms) / 1000 if is_grouped else seconds
