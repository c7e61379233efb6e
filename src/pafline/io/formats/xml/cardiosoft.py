"""The XML of GE's CardioSoft and CASE, in which UK Biobank has its resting and exercise ECGs."""

from xml.etree.ElementTree import Element

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io.channels import Channels
from pafline.io.formats.shared.dates import make_start
from pafline.io.formats.shared.markup import find_number, split_numbers
from pafline.io.formats.shared.traces import Trace, join_traces, name_lead

_LONGEST_PREVIEW_S = 30.0  # A resting ECG's full disclosure is its strip and the wait before it.


def open_tree(file: str, root: Element) -> Channels:
    """The strip that the cart has interpreted, or the full disclosure of a longer test."""
    strips = [
        _to_traces(about, [(x.get("lead", ""), split_numbers(x.text)) for x in leads])
        for about in root.findall("StripData")
        for strip in (about, *about.findall("Strip"))
        if (leads := strip.findall("WaveformData"))
    ]
    traces, notes = max(strips, key=_measure_s, default=[]), []
    whole = max(map(_read_disclosure, root.findall("FullDisclosure")), key=_measure_s, default=[])
    if _measure_s(whole) > (_LONGEST_PREVIEW_S if traces else 0):
        traces = whole
    elif len(strips) > 1:
        notes.append(f"The file has {len(strips)} strips, and the first of the longest is read.")
    if not traces and root.find(".//MedianSamples") is not None:
        raise RecordError(
            f"too short: {file} has only median beats. Export it again, with the strip data."
        )
    day, clock = (
        [int(find_number(root, f"ObservationDateTime/{tag}")) for tag in tags]
        for tags in (("Year", "Month", "Day"), ("Hour", "Minute", "Second"))
    )
    return join_traces(file, traces, make_start(day, clock), notes)


def _measure_s(traces: list[Trace]) -> float:
    return max((len(trace.counts) / trace.fs for trace in traces), default=0)


def _to_traces(about: Element, leads: list[tuple[str, FloatArray]]) -> list[Trace]:
    fs, gain = find_number(about, "SampleRate"), find_number(about, "Resolution")
    stated = next(about.iterfind("Resolution"), about).get("units", "uVperLsb")
    unit = stated.removesuffix("perLsb") if gain else "adu"
    return [Trace(name_lead(n, at), unit, fs, x, gain or 1) for at, (n, x) in enumerate(leads)]


def _read_disclosure(about: Element) -> list[Trace]:
    """Files have a second of each lead in turn, and descriptions a sample of each in turn.

    The wrong order jumps between leads or skips samples, so the smoother reading is the right one.
    """
    values = split_numbers(about.findtext("FullDisclosureData"))
    names = about.findtext("LeadOrder", "").strip(", \n\t").split(",")
    width, fs = int(find_number(about, "NumberOfChannels")), int(find_number(about, "SampleRate"))
    if not 0 < width * fs <= values.size:
        return []
    values = values[: values.size - values.size % (width * fs)]
    readings = (values.reshape(-1, width, run).swapaxes(0, 1).reshape(width, -1) for run in (fs, 1))
    counts = min(readings, key=lambda leads: float(np.abs(np.diff(leads)).sum()))
    return _to_traces(about, list(zip([*names, *[""] * width], counts, strict=False)))
