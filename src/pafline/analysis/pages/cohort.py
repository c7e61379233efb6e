"""The page of all records."""

import numpy as np

from pafline.analysis.pages.charts import Chart, number_axis
from pafline.analysis.pages.layout import lay_out
from pafline.analysis.pages.overview import Entry, Overview
from pafline.analysis.pages.risk import ONSET_USE, PAF_USE
from pafline.analysis.pages.units import say_count, say_duration, say_share
from pafline.html.blocks import (
    Block,
    Cell,
    Drawing,
    Facts,
    Link,
    Notice,
    Paragraph,
    Section,
    SideBySide,
    Table,
)

_MOST_ROWS, _UNFOLDED_ROWS, _FEWEST_FOR_HISTOGRAM = 10_000, 20, 10
_FIGURES = ["AF burden", "Episodes", "Length", "Unreadable", "PAF probability", "Onset risk"]


def render_cohort(overview: Overview) -> str:
    total = len(overview.analyzed) + len(overview.failed)
    intro: list[Block] = [_list_facts(overview)] if overview.analyzed else []
    if overview.failed:
        intro.append(
            Notice(
                f"{len(overview.failed):,} of {say_count(total, 'input')} gave no answer, and "
                "count in no figure. The causes are under Failures."
            )
        )
    risks = [
        Paragraph(use)
        for column, use in (("paf_probability", PAF_USE), ("onset_risk", ONSET_USE))
        if _collect(overview, column)
    ]
    sections = [
        Section("cohort", "The cohort", _draw_histograms(overview)),
        Section("failures", "Failures", _list_failures(overview.failed)),
        Section("records", "Records", _list_records(overview)),
        Section("risk", "What the risks mean", risks),
    ]
    return lay_out(f"Analysis of {say_count(total, 'recording')}", intro, sections)


def _list_facts(overview: Overview) -> Facts:
    duration_s, unreadable_s = overview.add_up("duration_s"), overview.add_up("unreadable_s")
    af_s, count, with_af = overview.add_up("af_s"), len(overview.analyzed), overview.count_with_af()
    burden = min(af_s / max(duration_s - unreadable_s, 1e-3), 1)
    return Facts(
        {
            "Analyzed": Cell(f"{count:,}", f"{say_duration(duration_s)} in all"),
            "With AF": Cell(f"{with_af:,}", f"{say_share(with_af / count)} of them"),
            "Episodes": Cell(
                f"{overview.add_up('episodes'):,}", f"{overview.add_up('short_episodes'):,} short"
            ),
            "AF burden of all": Cell(say_share(burden), f"{say_duration(af_s)} in AF"),
            "Unreadable": Cell(say_share(unreadable_s / duration_s), say_duration(unreadable_s)),
        }
    )


def _collect(overview: Overview, column: str) -> list[float]:
    values = (entry.summary[column] for entry in overview.analyzed)
    return [value for value in values if value is not None]


def _draw_histograms(overview: Overview) -> list[Block]:
    burdens = [burden for burden in _collect(overview, "af_burden") if burden > 0]
    drawings = []
    for title, shares, colour in (
        ("Records with AF, by burden", burdens, "af"),
        ("Records by PAF probability", _collect(overview, "paf_probability"), "risk"),
    ):
        if len(shares) >= _FEWEST_FOR_HISTOGRAM:
            counts, edges = np.histogram(100 * np.array(shares), 20, (0, 100))
            chart = Chart(number_axis(0, 100, "%", 5), number_axis(0, max(counts.max(), 4)), 130)
            chart.add_bars(edges[:-1], edges[1:], counts.astype(float), colour)
            drawings.append(Drawing(f"{say_count(len(shares), 'record')}.", chart.draw(), title))
    return [SideBySide(drawings)] if drawings else []


def _list_failures(failed: list[Entry]) -> list[Block]:
    rows = [[_link(entry), entry.cause] for entry in failed[:_MOST_ROWS]]
    caption = _say_how_many(failed, "input", "without an answer")
    return (
        [Table(caption, ["Record", "Cause"], rows, folded=len(rows) > _UNFOLDED_ROWS)]
        if rows
        else []
    )


def _list_records(overview: Overview) -> list[Block]:
    rows = [
        [_link(entry), Drawing("Timeline", svg), *_say_figures(entry)]
        for entry, svg in overview.draw_timelines()
    ]
    if not rows:
        return []
    is_whole = len(rows) == len(overview.analyzed)
    which = "In order of burden" if is_whole else f"The {len(rows)} with the highest burden"
    caption = (
        f"{which}. In a timeline, orange is AF and grey is unreadable. A record's page says why a "
        "figure is missing."
    )
    leading = Table(caption, ["Record", "Timeline", *_FIGURES], rows, numbers_from=2)
    if is_whole:
        return [leading]
    every = [[_link(entry), *_say_figures(entry)] for entry in overview.analyzed[:_MOST_ROWS]]
    caption = _say_how_many(overview.analyzed, "record", "in the order of the inputs")
    return [Table(caption, ["Record", *_FIGURES], every, numbers_from=1, folded=True), leading]


def _say_how_many(entries: list[Entry], noun: str, which: str) -> str:
    text = f"{say_count(len(entries), noun)} {which}"
    return (
        text
        if len(entries) <= _MOST_ROWS
        else f"The first {_MOST_ROWS:,} of {text}; summary.csv has all"
    )


def _link(entry: Entry) -> Link | str:
    return Link(entry.record, entry.page) if entry.page else entry.record


def _say_figures(entry: Entry) -> list[str]:
    row = entry.summary
    return [
        say_share(row["af_burden"]),
        f"{row['episodes']:,}",
        say_duration(row["duration_s"]),
        say_share(row["unreadable_s"] / row["duration_s"]),
        say_share(row["paf_probability"], 0),
        say_share(row["onset_risk"]),
    ]
