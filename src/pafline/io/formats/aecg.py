"""HL7's annotated ECG (aECG), the XML in which drug trials hand ECGs to the FDA."""

from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from pafline.errors import RecordError
from pafline.io.channels import Channels
from pafline.io.formats import Wish, muse
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.markup import read_tree
from pafline.io.formats.shared.traces import Trace, join_traces, name_lead
from pafline.io.formats.text.names import seconds_per
from pafline.io.leads import millivolts_per


class _Strip(NamedTuple):
    duration_s: float
    head: str  # the time of its first sample, as the file has it
    traces: list[Trace]
    series: Element


def open_file(path: Path, wish: Wish) -> Channels:
    """The longest strip. Median beats lie in derived series, which are not looked at."""
    root = read_tree(path)
    if root.tag == "RestingECG":  # a long comment has hidden what the file is
        return muse.open_tree(path.name, root)
    if root.tag != "AnnotatedECG" and root.find("component/series") is None:
        raise RecordError(
            f"unsupported: {path.name} is XML, but neither HL7 aECG nor GE MUSE. Export it as one "
            "of those, or as DICOM."
        )
    strips = [
        _read_strip(series, sequences)
        for series in root.findall("component/series")
        if _attribute(series, "code", "code") != "REPRESENTATIVE_BEAT"
        for sequences in series.findall("component/sequenceSet")
    ]
    if not strips:
        return join_traces(path.name, [])
    best = max(strips, key=lambda strip: strip.duration_s)
    together = [strip for strip in strips if strip[:2] == best[:2] and strip.series is best.series]
    notes = [f"The file has {len(strips)} strips, and the first of the longest is read."]
    times = (
        best.head,
        _attribute(best.series, "effectiveTime/low", "value"),
        *(_attribute(root, f"effectiveTime{tag}", "value") for tag in ("/low", "/center", "")),
    )
    return join_traces(
        path.name,
        [trace for strip in together for trace in strip.traces],
        next(filter(None, map(parse_start, times)), None),
        notes if len(together) < len(strips) else (),
    )


def _read_strip(series: Element, sequences: Element) -> _Strip:
    members = sequences.findall("component/sequence")
    clock = next(one for one in members if one.find("value/increment") is not None)
    step_s = float(_attribute(clock, "value/increment", "value"))
    step_s *= seconds_per(_attribute(clock, "value/increment", "unit")) or 1
    leads = [one for one in members if one.findtext("value/digits", "").strip()]
    traces = [_read_lead(lead, at, round(1 / step_s, 6)) for at, lead in enumerate(leads)]
    duration_s = max((len(trace.counts) for trace in traces), default=0) * step_s
    return _Strip(duration_s, _attribute(clock, "value/head", "value"), traces, series)


def _read_lead(sequence: Element, position: int, fs: float) -> Trace:
    def read_millivolts(tag: str, default: float) -> float:
        amount = float(_attribute(sequence, f"value/{tag}", "value") or default)
        return amount * (millivolts_per(_attribute(sequence, f"value/{tag}", "unit")) or 1)

    counts = np.fromstring(sequence.findtext("value/digits", ""), np.float32, sep=" ")
    name = _attribute(sequence, "code", "code").removeprefix("MDC_ECG_LEAD_")
    unit = "mV" if millivolts_per(_attribute(sequence, "value/scale", "unit")) else "adu"
    gain, offset = read_millivolts("scale", 1), read_millivolts("origin", 0)
    return Trace(name_lead(name, position), unit, fs, counts, gain, offset)


def _attribute(parent: Element, path: str, name: str) -> str:
    element = parent.find(path)
    return "" if element is None else element.get(name, "")
