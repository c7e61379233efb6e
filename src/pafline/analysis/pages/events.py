"""A record's heart rate, ectopic beats and events, with a strip for each kind of event."""

import numpy as np

from pafline.analysis.findings import Findings, measure_spans
from pafline.analysis.pages.rhythm import show_moment
from pafline.analysis.pages.units import say_duration, say_moment
from pafline.html.blocks import Block, Table

_KINDS = {
    "atrial_tachycardia": "Atrial tachycardia or flutter",
    "sv_run": "Supraventricular run",
    "v_run": "Ventricular run",
    "pause": "Pause",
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
    return [Table(caption, header, rows, numbers_from=1), *strips] if rows else []
