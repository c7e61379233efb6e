"""When a record was in AF: the timeline, the burden, the tachogram and the onsets."""

from dataclasses import replace

import numpy as np

from pafline.analysis.pages.charts import (
    TIMELINE_KEY,
    Axis,
    Chart,
    chart_timeline,
    number_axis,
    time_axis,
)
from pafline.analysis.pages.groups import draw_hours
from pafline.analysis.pages.paper import STRIP_S, draw_strip
from pafline.analysis.pages.units import say_duration, say_moment, say_share
from pafline.arrays import FloatArray
from pafline.detection.counting import count_episodes, measure_episodes
from pafline.detection.episodes import SHORT_S
from pafline.ecg.spans import complement, covered, intersect, lie_in, unite
from pafline.engine.clock import DAY_S, since_midnight_s, sum_by_hour_of_day
from pafline.engine.findings import Findings, measure_spans
from pafline.engine.measures import LENGTHS_S
from pafline.html.blocks import Block, Drawing, Paragraph, Table
from pafline.recordings import Signal

_MOST_ONSETS, _MOST_ROWS, _UNFOLDED_ROWS = 6, 500, 12
_BEFORE_ONSET_S, _AROUND_ONSET_S = 4.0, 60
_LONGEST_RR_MS = 3000


def describe_rhythm(found: Findings) -> list[Block]:
    x = time_axis(found.duration_s, found.start_time)
    timeline = chart_timeline(
        x, found.episodes_s, found.unreadable_s, 30, found.rhythm.tachycardia_s
    )
    blocks: list[Block] = [Drawing("", timeline.draw(), "Timeline", _list_colours(found))]
    if found.duration_s >= 300 and found.episodes_s.size:
        blocks.append(_draw_burden(found, x))
    hours = sum_by_hour_of_day(
        found.start_time, found.duration_s, found.episodes_s, found.unreadable_s
    )
    if found.duration_s > 1.5 * DAY_S:  # For a single day, the drawing above has the same hours.
        sums_s = (
            np.bincount(hours["hour"].astype(int), hours[n], 24) for n in ("readable_s", "af_s")
        )
        blocks += draw_hours(np.array(list(sums_s), float))
    if found.times_s.size > 1:
        blocks.append(_draw_tachogram(found, x, "Tachogram: the interval before each beat, ms"))
    return blocks


def list_episodes(found: Findings) -> list[Block]:
    lengths_s, is_short = measure_spans(found.episodes_s), found.is_short
    rows, confidence = [], found.rhythm.confidence
    for index in _longest(found.episodes_s, _MOST_ROWS):
        start_s, end_s = found.episodes_s[index]
        first, last = np.searchsorted(found.times_s, [start_s, end_s])
        rate = "n/a"
        if last - first > 1:
            rate = f"{60 * (last - first - 1) / np.ptp(found.times_s[first:last]):.0f}"
        length = ("short, " if is_short[index] else "") + say_duration(lengths_s[index])
        sure = None if np.isnan(confidence[index]) else confidence[index]
        said = "reviewed" if found.rhythm.is_reviewed[index] else say_share(sure, 0)
        rows.append(
            [*(say_moment(at, found.start_time) for at in (start_s, end_s)), length, rate, said]
        )
    if not rows:
        return []
    which = "The episodes"
    if len(rows) < lengths_s.size:
        which = f"The {len(rows)} longest of the {lengths_s.size:,} episodes in episodes.csv"
    caption = f"{which}. A short one lasts under {SHORT_S:g} s."
    header = ["Start", "End", "Duration", "Rate, bpm", "Confidence"]
    return [Table(caption, header, rows, numbers_from=2, folded=len(rows) > _UNFOLDED_ROWS)]


def show_onsets(found: Findings) -> list[Block]:
    """The ECG where episodes start. Without an ECG, the intervals around them."""
    signal, blocks = found.recording, list[Block]()
    if len(found.episodes_s) > _MOST_ONSETS:
        blocks.append(Paragraph("Here are the first episodes and the longest ones."))
    for start_s, end_s in _choose_onsets(found):
        unseen = start_s < 1 or lie_in(found.unreadable_s, np.array([start_s - 0.01]))[0]
        what = "AF under way" if unseen else "Onset"
        what = what if start_s in found.episodes_s[:, 0] else "Atrial tachycardia or flutter"
        start = say_moment(start_s, found.start_time)
        title = f"{what} at {start}, lasting {say_duration(end_s - start_s)}"
        blocks += show_moment(found, start_s, title, name_onset(start_s))
    if isinstance(signal, Signal) and not blocks:
        whole_s = np.array([[0, found.duration_s]])
        readable_s = intersect(complement(found.unreadable_s), whole_s)
        middle_s = (readable_s[_longest(readable_s, 1)] if readable_s.size else whole_s).mean()
        title = "A sample of the recording" if found.problem else "No AF was found: a sample"
        blocks.append(_show_strip(signal, found, int(middle_s - STRIP_S / 2), title))
    return blocks


def name_onset(start_s: float) -> str:
    """The anchor of the strip that shows an episode's start."""
    return f"onset-{round(1000 * start_s)}"


def show_moment(found: Findings, moment_s: float, title: str, anchor: str = "") -> list[Block]:
    """The ECG from just before a moment. Without an ECG, the intervals around it."""
    if isinstance(found.recording, Signal):
        return [
            replace(
                _show_strip(found.recording, found, moment_s - _BEFORE_ONSET_S, title),
                anchor=anchor,
            )
        ]
    if found.duration_s <= 4 * _AROUND_ONSET_S:
        return []
    ticks = {moment_s + at: f"{at:+} s" for at in range(-_AROUND_ONSET_S, _AROUND_ONSET_S + 1, 30)}
    x = Axis(min(ticks), max(ticks), ticks | {moment_s: "0 s"})
    return [replace(_draw_tachogram(found, x, f"{title}: intervals, ms", 110), anchor=anchor)]


def _choose_onsets(found: Findings) -> list[tuple[float, float]]:
    """The first stretch, those that may decide a trial's endpoint, and then the longest ones."""
    af_s, fast_s = found.episodes_s, found.rhythm.tachycardia_s
    starts_s = [*af_s[:1, 0]]
    for spans_s in (unite(af_s, fast_s), af_s):
        numbers = count_episodes(spans_s, found.unreadable_s, found.join_s)
        lengths_s = measure_episodes(spans_s, numbers)[numbers - 1]
        for least_s in LENGTHS_S.values():
            starts_s += [*spans_s[lengths_s >= least_s][:1, 0]]
    starts_s += [*af_s[np.argsort(-measure_spans(af_s), kind="stable")[:_MOST_ONSETS], 0]]
    ends_s = dict(np.vstack([fast_s, af_s]).tolist())
    return [(at_s, ends_s[at_s]) for at_s in sorted(list(dict.fromkeys(starts_s))[:_MOST_ONSETS])]


def _list_colours(found: Findings) -> list[tuple[str, str]]:
    more = [("tachycardia", "atrial tachycardia")] if found.rhythm.tachycardia_s.size else []
    return [TIMELINE_KEY[0], *more, *TIMELINE_KEY[1:]]


def _longest(spans_s: FloatArray, count: int) -> list[int]:
    """The rows of the longest stretches, in order of time."""
    return sorted(np.argsort(-measure_spans(spans_s), kind="stable")[:count].tolist())


def _show_strip(signal: Signal, found: Findings, start_s: float, title: str) -> Drawing:
    start_s = max(0.0, min(start_s, found.duration_s - STRIP_S))
    svg, scale = draw_strip(signal, found, start_s)
    caption = (
        f"From {say_moment(start_s, found.start_time)}, unfiltered. {scale}. A normal beat has a "
        "tick, and any other its type."
    )
    return Drawing(caption, svg, title, _list_colours(found))


def _draw_burden(found: Findings, x: Axis) -> Drawing:
    step_s, name = (3600, "hour") if found.duration_s > 7200 else (60, "minute")
    late_s = 0 if found.start_time is None else since_midnight_s(found.start_time) % step_s
    edges_s = np.append(np.arange(-late_s, found.duration_s, step_s).clip(0), found.duration_s)
    readable_s = np.diff(edges_s) - covered(found.unreadable_s, edges_s)
    judged = readable_s > 0.01
    burden = covered(found.episodes_s, edges_s)[judged] / readable_s[judged]
    chart = Chart(x, number_axis(0, 100, "%", 2), 70)
    chart.add_spans(np.column_stack([edges_s[:-1], edges_s[1:]])[~judged], "unreadable faint")
    chart.add_bars(edges_s[:-1][judged], edges_s[1:][judged], 100 * burden, "af")
    return Drawing("", chart.draw(), f"Burden by {name}: the share of readable time in AF")


def _draw_tachogram(found: Findings, x: Axis, title: str, height_px: int = 170) -> Drawing:
    beats = slice(*np.searchsorted(found.times_s[1:], [x.low, x.high + 1e-6]))
    times_s, is_af = found.times_s[1:][beats], found.is_af[1:][beats]
    rr_ms = 1000 * (times_s - found.times_s[:-1][beats])
    doubtful = lie_in(found.unreadable_s, times_s - rr_ms / 2000)
    usual_ms = rr_ms[~doubtful & (rr_ms < _LONGEST_RR_MS)]
    low_ms, high_ms = np.percentile(usual_ms, [0.02, 99.98]) if usual_ms.size else (500, 1000)
    chart = Chart(x, number_axis(max(low_ms - 50, 0), high_ms + 50, steps=5), height_px)
    chart.add_spans(found.unreadable_s, "unreadable faint")
    types = found.rhythm.beat_types[1:][beats]
    is_usual, cells, key = ~np.isin(types, ["S", "V"]), (920, chart.y.count_cells(height_px)), []
    for colour, meaning, chosen in (
        ("sinus", "no AF", is_usual & ~is_af),
        ("af", "AF", is_usual & is_af),
        ("early", "S: early, from the atria", types == "S"),
        ("ventricular", "V: from the ventricles", types == "V"),
    ):
        if (rows := chosen & ~doubtful).any():
            among = (
                rr_ms.size
                if colour in ("sinus", "af")
                else max(int(rows.sum()), min(rr_ms.size, 300))
            )
            chart.add_dots(times_s[rows], rr_ms[rows], colour, among, cells)
            key.append((colour, meaning))
    beyond = np.count_nonzero(~doubtful & ((rr_ms > chart.y.high) | (rr_ms < chart.y.low)))
    caption = f"Intervals beyond the scale ({beyond:,}) are drawn on its edge." if beyond else ""
    return Drawing(caption, chart.draw(), title, key)
