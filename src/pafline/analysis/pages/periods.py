"""A record's heart rate and burden by the minute, the hour and the day."""

import math

import numpy as np

from pafline.analysis.pages.charts import Chart, number_axis, time_axis
from pafline.analysis.pages.units import say_duration, say_moment, say_share
from pafline.engine.clock import DAY_S, HOUR_S
from pafline.engine.findings import Findings
from pafline.engine.measuring.events import RATE_INTERVALS
from pafline.engine.periods import Periods, sum_by_period
from pafline.html.blocks import Block, Drawing, Table

_LEAST_DRAWN_S, _HOURLY_FROM_S = 300, 2 * HOUR_S
_MOST_HOURS = 73  # in a table


def draw_trends(found: Findings) -> list[Block]:
    if found.duration_s < _LEAST_DRAWN_S or found.problem:
        return []
    step_s, name = (HOUR_S, "hour") if found.duration_s > _HOURLY_FROM_S else (60, "minute")
    periods, x = sum_by_period(found, step_s), time_axis(found.duration_s, found.start_time)
    starts_s, ends_s = periods.edges_s[:-1], periods.edges_s[1:]
    judged, blocks = np.isfinite(periods.burden), list[Block]()
    lost_s = np.column_stack([starts_s, ends_s])[~judged]
    if (known := np.isfinite(periods.max_bpm)).any():
        low_bpm, high_bpm = periods.min_bpm[known], periods.max_bpm[known]
        chart = Chart(x, number_axis(low_bpm.min(), high_bpm.max()), 110)
        chart.add_spans(lost_s, "unreadable faint")
        chart.add_bars(starts_s[known], ends_s[known], high_bpm, "calm", low_bpm)
        chart.add_line((starts_s + ends_s) / 2, periods.mean_bpm, "sinus")
        key = (("sinus", "mean"), ("calm", f"lowest to highest, over {RATE_INTERVALS} intervals"))
        blocks.append(Drawing("", chart.draw(), f"Heart rate by {name}, bpm", key))
    if found.episodes_s.size:
        chart = Chart(x, number_axis(0, 100, "%", 2), 70)
        chart.add_spans(lost_s, "unreadable faint")
        chart.add_bars(starts_s[judged], ends_s[judged], 100 * periods.burden[judged], "af")
        title = f"Burden by {name}: the share of readable time in AF"
        blocks.append(Drawing("", chart.draw(), title))
    return blocks


def tabulate_periods(found: Findings) -> list[Block]:
    blocks: list[Block] = []
    if found.duration_s > _HOURLY_FROM_S and not found.problem:
        days, hours = sum_by_period(found, DAY_S), sum_by_period(found, HOUR_S)
        if days.burden.size > 1 and found.duration_s > 0.9 * DAY_S:
            names = [f"Day {day + 1}" for day in range(days.burden.size)]
            which = "each 24 hours" if found.start_time is None else "calendar day"
            blocks.append(_tabulate(found, days, names, f"By {which}."))
        if hours.burden.size <= _MOST_HOURS:
            names = [say_moment(at_s + 0.001, found.start_time) for at_s in hours.edges_s[:-1]]
            blocks.append(_tabulate(found, hours, names, "By hour, from each time on."))
    return blocks


def _tabulate(found: Findings, periods: Periods, names: list[str], caption: str) -> Table:
    columns = {
        "": names,
        "Readable": [say_duration(round(time_s)) for time_s in periods.readable_s],
        "Burden": [say_share(None if math.isnan(x) else round(x, 9)) for x in periods.burden],
    }
    rates = {"Mean": periods.mean_bpm, "Lowest": periods.min_bpm, "Highest": periods.max_bpm}
    for label, rates_bpm in rates.items():
        columns[label] = ["n/a" if math.isnan(bpm) else f"{bpm:.0f}" for bpm in rates_bpm]
    counts = {"S": ("pac", periods.pac), "V": ("pvc", periods.pvc)}
    for label, (figure, own) in (counts | {"Pauses": ("longest_pause_s", periods.pauses)}).items():
        if figure not in found.figures.reasons:
            pairs = zip(own, periods.burden, strict=True)
            columns[label] = ["n/a" if math.isnan(burden) else f"{n:,}" for n, burden in pairs]
    rows = list(zip(*columns.values(), strict=True))
    return Table(f"{caption} Heart rates are in bpm.", list(columns), rows, numbers_from=1)
