"""A record's heart rate, ectopic beats and events, with a strip for each kind of event."""

import numpy as np

from pafline.analysis.pages.rhythm import show_moment
from pafline.analysis.pages.units import say_duration, say_moment
from pafline.engine.events import SHORTEST_PAUSE_S, SHORTEST_RUN
from pafline.engine.findings import Findings, measure_spans
from pafline.html.blocks import Block, Cell, Facts, Paragraph, Table
from pafline.recordings import Signal

_KINDS = {
    "atrial_tachycardia": "Atrial tachycardia or flutter",
    "sv_run": "Supraventricular run",
    "v_run": "Ventricular run",
    "pause": "Pause",
    "doubtful_pause": "Pause or loose lead",
}


def describe_events(found: Findings) -> list[Block]:
    rows, strips = [], []
    for kind, spans_s in found.events.items():
        if spans_s.size:
            lengths_s = measure_spans(spans_s)
            start_s, longest = spans_s[np.argmax(lengths_s), 0], say_duration(lengths_s.max())
            start = say_moment(start_s, found.start_time)
            rows.append(
                [_KINDS[kind], f"{lengths_s.size:,}", say_duration(lengths_s.sum()), longest, start]
            )
            strips += show_moment(found, start_s, f"{_KINDS[kind]} at {start}, lasting {longest}")
    caption = "The events, all of which are in events.csv. The longest of each kind follows."
    header = ["Kind", "Count", "In all", "Longest", "At"]
    blocks: list[Block] = (
        [] if found.problem else [_list_figures(found), _define(found, bool(rows))]
    )
    return [*blocks, Table(caption, header, rows, numbers_from=1), *strips] if rows else blocks


def _list_figures(found: Findings) -> Facts:
    figures = found.figures

    def show(name: str, pattern: str, remark: str = "") -> Cell:
        value = getattr(figures, name)
        return (
            Cell("n/a", figures.reasons[name])
            if value is None
            else Cell(pattern.format(value), remark)
        )

    extremes = ""
    if figures.min_hr_bpm and figures.max_hr_bpm:
        extremes = f"from {figures.min_hr_bpm:.0f} to {figures.max_hr_bpm:.0f}"
    return Facts(
        {
            "Mean heart rate": show("mean_hr_bpm", "{:.0f} bpm", extremes),
            "Early atrial beats": show("pac", "{:,}", "S, outside AF"),
            "Ventricular beats": show("pvc", "{:,}", "V"),
            "Longest interval": show("longest_pause_s", "{:.2f} s"),
        }
    )


def _define(found: Findings, has_events: bool) -> Paragraph:
    if not isinstance(found.recording, Signal):
        absent = "Pauses" if found.typed_by == "file" else "Runs and pauses"
        return Paragraph(f"{absent} are not looked for, since they need the ECG.")
    return Paragraph(
        "No event was found. "
        * (not has_events)
        + f"A run has {SHORTEST_RUN} or more beats of its type, and a pause lasts "
        f"{SHORTEST_PAUSE_S:g} s or more."
    )
