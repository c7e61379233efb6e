"""A file of corrections to the beats: a time and a type in each row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from pafline.errors import PaflineError
from pafline.io.reviews.sheet import IN_SECONDS, Cells, Sheet

REMOVED = "X"
BEAT_TYPES = ("N", "S", "V", "Q", REMOVED)
_SPELLINGS = {letter: letter for letter in BEAT_TYPES} | {
    **{"NORMAL": "N", "UNSURE": "Q", "REMOVE": REMOVED},
    **dict.fromkeys(("A", "PAC", "SVEB", "SUPRAVENTRICULAR"), "S"),
    **dict.fromkeys(("PVC", "VEB", "VENTRICULAR"), "V"),
}


@dataclass(frozen=True)
class BeatEdit:
    time_s: float
    beat_type: str  # one of `BEAT_TYPES`
    more: Mapping[str, str] = field(default_factory=dict)  # further columns, by lower-case name
    line: int = field(default=0, compare=False)

    @property
    def content(self) -> tuple[float, str]:
        return self.time_s, self.beat_type

    @classmethod
    def from_content(cls, content: Sequence[Any]) -> Self:
        return cls(*content)


class BeatTable(Sheet[BeatEdit]):
    headers: ClassVar = {"time_s": f"time{IN_SECONDS}", "beat_type": "(beat ?)?type|label|symbol"}
    times = ("time_s",)

    def _build(self, row: Cells, times: list[float], more: dict[str, str], where: str) -> BeatEdit:
        if (letter := _SPELLINGS.get((cell := self._cell(row, "beat_type")).upper())) is None:
            raise PaflineError(
                f"{where} has the beat_type {cell[:40]!r}. Write N (normal), S (supraventricular), "
                "V (ventricular), Q (unsure), or X to remove the beat."
            )
        return BeatEdit(times[0], letter, more, row.lines.start + 1)
