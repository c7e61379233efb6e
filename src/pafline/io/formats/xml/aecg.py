"""HL7's annotated ECG (aECG), the XML in which drug trials hand ECGs to the FDA."""

from datetime import datetime
from xml.etree.ElementTree import Element

from pafline.io.channels import Channels
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.markup import split_numbers
from pafline.io.formats.shared.strips import Strip, join_strips
from pafline.io.formats.shared.traces import Trace, name_lead
from pafline.io.leads import millivolts_per

_SECONDS_PER = {"min": 60.0, "ms": 1e-3, "us": 1e-6}


def open_tree(file: str, root: Element) -> Channels:
    """The longest series. Median beats lie in derived series, which are not looked at."""
    every = [
        (series, _read_strips(series))
        for series in root.findall("component/series[component]")
        if _attribute(series, "code", "code") != "REPRESENTATIVE_BEAT"
    ]
    if not every:
        return join_strips(file, [])
    series, strips = max(every, key=lambda pair: _measure_s(pair[1]))
    times = (
        _attribute(series, "component/sequenceSet/component/sequence/value/head", "value"),
        _attribute(series, "effectiveTime/low", "value"),
        *(_attribute(root, f"effectiveTime{tag}", "value") for tag in ("/low", "/center", "")),
    )
    notes = [f"The file has {len(every)} series, and the first of the longest is read."]
    start_time = next(filter(None, map(parse_start, times)), None)
    return join_strips(file, strips, start_time, notes if len(every) > 1 else ())


def _measure_s(strips: list[Strip]) -> float:
    return max((strip.start_s + strip.duration_s for strip in strips), default=0)


def _read_strips(series: Element) -> list[Strip]:
    """The longest first, with times that count from the first in the file."""
    strips = [_read_strip(sequences) for sequences in series.findall("component/sequenceSet")]
    strips = [strip._replace(start_s=strip.start_s - strips[0].start_s) for strip in strips]
    return sorted(strips, key=lambda strip: -strip.duration_s)


def _read_strip(sequences: Element) -> Strip:
    members = sequences.findall("component/sequence")
    clock = next(one for one in members if one.find("value/increment") is not None)
    fs = round(1 / _read_seconds(clock, "value/increment"), 6)
    leads = [one for one in members if one.findtext("value/digits", "").strip()]
    traces = [_read_lead(lead, at, fs) for at, lead in enumerate(leads)]
    if isinstance(head := parse_start(_attribute(clock, "value/head", "value")), datetime):
        return Strip((head - datetime(2000, 1, 1)).total_seconds(), traces)
    is_relative = _attribute(clock, "code", "code") == "TIME_RELATIVE"
    return Strip(_read_seconds(clock, "value/head") if is_relative else 0.0, traces)


def _read_seconds(parent: Element, path: str) -> float:
    unit_s = _SECONDS_PER.get(_attribute(parent, path, "unit").lower(), 1)
    return float(_attribute(parent, path, "value") or 0) * unit_s


def _read_lead(sequence: Element, position: int, fs: float) -> Trace:
    def read_millivolts(tag: str, default: float) -> float:
        amount = float(_attribute(sequence, f"value/{tag}", "value") or default)
        return amount * (millivolts_per(_attribute(sequence, f"value/{tag}", "unit")) or 1)

    counts = split_numbers(sequence.findtext("value/digits"))
    name = _attribute(sequence, "code", "code").removeprefix("MDC_ECG_LEAD_")
    unit = "mV" if millivolts_per(_attribute(sequence, "value/scale", "unit")) else "adu"
    gain, offset = read_millivolts("scale", 1), read_millivolts("origin", 0)
    return Trace(name_lead(name, position), unit, fs, counts, gain, offset)


def _attribute(parent: Element, path: str, name: str) -> str:
    element = parent.find(path)
    return "" if element is None else element.get(name, "")
