"""A file of decisions on the rhythm: a start, an end and a rhythm in each row."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from pafline.errors import PaflineError, suggest
from pafline.io.leads import plain_words
from pafline.io.reviews.cells import RHYTHMS, as_rhythm, as_seconds
from pafline.io.reviews.sheet import IN_SECONDS, Cells, Layout, Sheet

__all__ = ["HEADERS", "RHYTHMS", "Decision", "Table"]

HEADERS = {
    "start_s": f"(start|begin|onset|from)( ?time)?{IN_SECONDS}",
    "end_s": f"(end|stop|offset|to)( ?time)?{IN_SECONDS}",
    "rhythm": "rhythm|label",
}
# The marks that the page gives a row, each as a further column and its cell.
WITH_TACHYCARDIA = {"also": "atrial_tachycardia"}
IN_CONFLICT = {"conflict": "unseen"}
# Under such a header, two numbers are not a start and an end in seconds.
_OTHER_MEASURE = re.compile(r"\b(ms|milli\w*|min\w*|h|hours?|samples?|dur\w*|dauer|length)\b")
_THOUSANDS = re.compile(r"\d{1,3}[.,]\d{3}")


@dataclass(frozen=True)
class Decision:
    start_s: float
    end_s: float
    rhythm: str  # one of `RHYTHMS`
    more: Mapping[str, str] = field(default_factory=dict)  # further columns, by lower-case name
    line: int = field(default=0, compare=False)
    as_clock: bool = field(default=False, compare=False)  # written as hours:minutes:seconds
    as_thousands: bool = field(default=False, compare=False)  # written as 1,290 for 1290

    @property
    def with_tachycardia(self) -> bool:
        """Whether it is AF that is listed as a tachycardia too, as the model may have it."""
        return self.rhythm == "af" and WITH_TACHYCARDIA.items() <= self.more.items()

    @property
    def in_conflict(self) -> bool:
        """Whether it was made without seeing an earlier decision that says otherwise."""
        return IN_CONFLICT.items() <= self.more.items()

    @property
    def content(self) -> tuple[float, float, str, str]:
        marks = ["also"] * self.with_tachycardia + ["conflict"] * self.in_conflict
        return self.start_s, self.end_s, self.rhythm, " ".join(marks)

    @classmethod
    def from_content(cls, content: Sequence[Any]) -> Self:
        start_s, end_s, rhythm, marks = content
        known = WITH_TACHYCARDIA | IN_CONFLICT
        return cls(start_s, end_s, rhythm, {mark: known[mark] for mark in marks.split()})


class Table(Sheet[Decision]):
    headers = HEADERS
    times = ("start_s", "end_s")

    @property
    def decisions(self) -> list[Decision]:
        return self.rows

    def with_added(self, decisions: Sequence[Decision]) -> str:
        return super().with_added(decisions)

    def _build(self, row: Cells, times: list[float], more: dict[str, str], where: str) -> Decision:
        start_s, end_s = times
        if end_s <= start_s:
            raise PaflineError(
                f"{where} ends at {end_s:g} s, which is not after its start at {start_s:g} s. "
                "Correct one of them."
            )
        if (rhythm := as_rhythm(cell := self._cell(row, "rhythm"))) is None:
            raise PaflineError(f"{where} has the rhythm {cell[:40]!r}. {suggest(cell, RHYTHMS)}")
        cells = [self._cell(row, key) for key in self.times]
        grouped = (s >= 1000 and _THOUSANDS.fullmatch(c) for s, c in zip(times, cells, strict=True))
        line, as_clock = row.lines.start + 1, ":" in "".join(cells)
        return Decision(start_s, end_s, rhythm, more, line, as_clock, any(grouped))

    def _find_by_content(self, rows: Sequence[Cells]) -> Layout | None:
        """Two times and a rhythm."""
        for at, row in enumerate(rows[:200]):
            cells = list(enumerate(row.cells))
            times = [place for place, cell in cells if as_seconds(cell, ".") is not None]
            rhythms = [place for place, cell in cells if as_rhythm(cell)]
            if len(times) < 2:
                continue
            header = Cells(range(row.lines.start, row.lines.start), [])
            if at and sum(map(bool, rows[at - 1].cells)) >= len(HEADERS):
                header = rows[at - 1]
            other_measure = _OTHER_MEASURE.search(plain_words(" ".join(header.cells)))
            if len(times) > 2 or not rhythms or other_measure:
                return None
            return at, header, dict(zip(HEADERS, (*times, rhythms[0]), strict=True))
        return None
