"""The burden by group, and by hour of the day."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from pafline.analysis.outputs.columns import MEASURES
from pafline.analysis.pages.charts import Axis, Chart, number_axis
from pafline.analysis.pages.units import say_share
from pafline.arrays import FloatArray
from pafline.html.blocks import Block, Cell, Drawing, Paragraph, Table

_METHOD = (
    "Each person counts once in a group, with the burden of their records in it. The intervals "
    "are 95% intervals of the mean, from resampling people; in a small group they are too narrow. "
    "They take the findings as true, and the groups are not adjusted for each other."
)


def describe_groups(groups: Sequence[Mapping[str, Any]]) -> list[Block]:
    """From the rows of groups.csv."""
    blocks: list[Block] = [Paragraph(_METHOD)] if groups else []
    highest = (100 * (row.get("high") or row.get("mean_burden", 0)) for row in groups)
    x = number_axis(0, max([1, *highest]))
    for (column, visit), own in groupby(groups, lambda row: (row["column"], row.get("visit"))):
        rows, by = list(own), f"{column}, at the visit {visit}" if visit else column
        header = [column, f"0 to {x.high:g}%", "Mean burden", "Median", "People", "With AF"]
        body = [_describe(row, x) for row in rows]
        if any(row.get("failed_people") for row in rows):
            header.append("Left out: no answer")
            body = [
                [*cells, f"{r['failed_people']:,}"] for cells, r in zip(body, rows, strict=True)
            ]
        blocks += [Table(f"By {by}", header, body, 2), _compare_measures(by, rows)]
    return blocks


def _compare_measures(column: str, groups: Sequence[Mapping[str, Any]]) -> Table:
    def describe(row: Mapping[str, Any], name: str) -> Cell | str:
        if not (people := row.get(f"{name}_people")):
            return "none"
        if name == "excessive_sv_ectopy":
            return Cell(say_share(row[f"{name}_mean"], 0), f"of {people:,}")
        parts = (row[f"{name}_{part}"] for part in ("median", "q1", "q3"))
        median, low, high = (f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in parts)
        return Cell(median, f"{low} to {high}; n = {people:,}")

    rows = [[name, *(describe(row, name) for row in groups)] for name in MEASURES]
    caption = f"The measures by {column}: the median of people, with its quartiles"
    return Table(caption, ["Measure", *(row["group"] for row in groups)], rows, 1, folded=True)


def draw_hours(hours_s: FloatArray, caption: str = "") -> list[Block]:
    """From the readable time and the AF in each of the 24 hours, if three can be compared."""
    readable_s, af_s = hours_s
    hours = np.flatnonzero(readable_s > 0).astype(float)
    if hours.size < 3 or not af_s.any():
        return []
    percent = 100 * af_s[readable_s > 0] / readable_s[readable_s > 0]
    x = Axis(0, 24, {hour: f"{hour:02}:00" for hour in range(0, 25, 3)})
    chart = Chart(x, number_axis(0, min(percent.max(), 100), "%", 2), 80)
    absent = np.flatnonzero(readable_s <= 0)
    chart.add_spans(np.column_stack([absent, absent + 1]), "unreadable faint")
    chart.add_bars(hours, hours + 1, percent, "af")
    key = [("unreadable faint", "no readable time")] if absent.size else []
    return [Drawing(caption, chart.draw(), "Burden by hour of the day", key)]


def _describe(row: Mapping[str, Any], x: Axis) -> list[object]:
    if not row["people"]:
        return [row["group"], "", "none", "none", "0", "0"]
    chart, interval = Chart(x, Axis(0, 1), 16), "no interval"
    chart.add_spans(np.array([[x.low, x.high]]), "calm faint")
    if row.get("low") is not None:
        interval = f"{say_share(row['low'])} to {say_share(row['high'])}"
        chart.add_line(100 * np.array([row["low"], row["high"]]), np.full(2, 0.5), "af")
    chart.add_dots(np.array([100 * row["mean_burden"]]), np.array([0.5]), "af large", 1, (1, 1))
    mean = Cell(say_share(row["mean_burden"]), interval)
    drawing = Drawing(f"{mean.text}, {interval}", chart.draw_bare())
    counts = [f"{row[name]:,}" for name in ("people", "with_af")]
    return [row["group"], drawing, mean, say_share(row["median_burden"]), *counts]
