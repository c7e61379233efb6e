"""A record's runs, tachycardias and pauses, with a strip of the longest of each kind."""

import numpy as np

from pafline.analysis.pages.rhythm import show_moment, show_stretch
from pafline.analysis.pages.units import say_duration, say_moment
from pafline.engine.findings import Findings, measure_spans
from pafline.engine.measuring.events import SHORTEST_PAUSE_S, SHORTEST_RUN
from pafline.html.blocks import Block, Notice, Paragraph, Table
from pafline.recordings import Signal

_KINDS = {
    "atrial_tachycardia": "Atrial tachycardia or flutter",
    "sv_run": "Supraventricular run",
    "v_run": "Ventricular run",
    "pause": "Pause",
    "doubtful_pause": "Doubtful pause",
}
_DOUBTFUL = "A doubtful pause is a standstill of the heart or a loose lead. Look at its ECG."
_LONGEST_SHOWN_RUN_S = 18.0  # Of a longer run, the strip shows the onset.


def describe_events(found: Findings) -> list[Block]:
    rows, strips = [], []
    for kind, spans_s in found.events.items():
        if not spans_s.size:
            continue
        lengths_s, is_run = measure_spans(spans_s), kind.endswith("_run")
        beats = np.diff(np.searchsorted(found.times_s, spans_s + np.array([-0.01, 0.01])))[:, 0]
        at = np.argmax(beats if is_run else lengths_s)
        start, longest = say_moment(spans_s[at, 0], found.start_time), say_duration(lengths_s[at])
        if is_run:
            longest = f"{beats[at]:,} beats at {60 * (beats[at] - 1) / lengths_s[at]:.0f} bpm"
        total = say_duration(lengths_s.sum())
        rows.append([_KINDS[kind], f"{lengths_s.size:,}", total, longest, start])
        title = f"{_KINDS[kind]} at {start}: {longest}"
        if kind == "atrial_tachycardia" or (is_run and lengths_s[at] > _LONGEST_SHOWN_RUN_S):
            strips += show_moment(found, spans_s[at, 0], title)
        else:
            strips += show_stretch(found, spans_s[at, 0], spans_s[at, 1], title)
    blocks: list[Block] = [] if found.problem else [_define(found, bool(rows))]
    if found.events["doubtful_pause"].size:
        blocks.append(Notice(_DOUBTFUL))
    caption = "The events, all of which are in events.csv."
    header = ["Kind", "Count", "In all", "Longest", "At"]
    return [*blocks, Table(caption, header, rows, numbers_from=1), *strips] if rows else blocks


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
