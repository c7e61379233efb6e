"""What is kept of each record until the end, for the cohort's page and the last words."""

from bisect import insort
from dataclasses import dataclass, field
from typing import Any

from pafline.analysis.pages.charts import Axis, chart_timeline
from pafline.analysis.pages.units import say_count, say_duration, say_share
from pafline.arrays import FloatArray

MOST_TIMELINES = 100


@dataclass(frozen=True, slots=True)
class Entry:
    record: str
    page: str | None
    summary: dict[str, Any]

    @property
    def cause(self) -> str:
        """Why it has no burden."""
        status = self.summary["status"]
        return self.summary["af_burden_reason"] if status == "ok" else status


@dataclass
class Overview:
    analyzed: list[Entry] = field(default_factory=list)
    failed: list[Entry] = field(default_factory=list)
    # The entries with the highest burden, in that order, each with its episodes and unreadable.
    _leading: list[tuple[Entry, FloatArray, FloatArray]] = field(default_factory=list)

    def add(
        self, record: str, summary: dict[str, Any], page: str | None = None, *spans_s: FloatArray
    ) -> None:
        entry = Entry(record, page, summary)
        if summary["af_burden"] is None:
            self.failed.append(entry)
            return
        self.analyzed.append(entry)
        episodes_s, unreadable_s = spans_s
        insort(
            self._leading,
            (entry, episodes_s, unreadable_s),
            key=lambda kept: -kept[0].summary["af_burden"],
        )
        del self._leading[MOST_TIMELINES:]

    def draw_timelines(self) -> list[tuple[Entry, str]]:
        drawn = []
        for entry, episodes_s, unreadable_s in self._leading:
            x = Axis(0, entry.summary["duration_s"])
            drawn.append((entry, chart_timeline(x, episodes_s, unreadable_s, 16).draw_bare()))
        return drawn

    def add_up(self, column: str) -> float:
        return sum(entry.summary[column] for entry in self.analyzed)

    def count_with_af(self) -> int:
        return sum(entry.summary["episodes"] > 0 for entry in self.analyzed)

    def describe(self) -> str:
        """What was found, in a sentence or three."""
        total, sentences = len(self.analyzed) + len(self.failed), []
        if self.analyzed:
            length = say_duration(self.add_up("duration_s"))
            sentences.append(f"Analyzed {say_count(len(self.analyzed), 'recording')} ({length}).")
            episodes = say_count(int(self.add_up("episodes")), "episode")
            if not self.count_with_af():
                sentences.append("No AF was found.")
            elif total == 1:
                sentences.append(
                    f"AF in {episodes}, with a burden of {say_share(self.add_up('af_burden'))}."
                )
            else:
                sentences.append(f"AF in {self.count_with_af():,} of them, in {episodes}.")
            if unreadable_s := self.add_up("unreadable_s"):
                sentences.append(f"Unreadable: {say_duration(unreadable_s)}.")
        if self.failed:
            sentences.append(
                f"{len(self.failed):,} of {say_count(total, 'input')} gave no answer. "
                "summary.csv says why."
            )
        return " ".join(sentences)
