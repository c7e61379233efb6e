"""The XML that Schiller's carts and its SEMA system export."""

from xml.etree.ElementTree import Element

from pafline.errors import RecordError
from pafline.io.channels import Channels
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.markup import find_number, split_numbers
from pafline.io.formats.shared.traces import Trace, join_traces, name_lead


def open_tree(file: str, root: Element) -> Channels:
    every = list(root.iter("wavedata"))
    rhythms = [one for one in every if "RHYTHM" in one.findtext("type", "").upper()]
    if every and not rhythms:
        raise RecordError(
            f"too short: {file} has only averaged beats. Export it again, with the rhythm."
        )
    strips = [_read_leads(file, one) for one in rhythms]
    traces = max(strips, key=lambda leads: sum(len(one.counts) for one in leads), default=[])
    notes = [f"The file has {len(strips)} strips, and the first of the longest is read."]
    moment = "".join(
        root.findtext(f".//startdatetime/{tag}", "").strip() for tag in ("date", "time")
    )
    return join_traces(file, traces, parse_start(moment), notes if len(strips) > 1 else ())


def _read_leads(file: str, strip: Element) -> list[Trace]:
    channels = strip.findall("channel")
    is_listed = all("COMMA" in one.findtext("datastype", "COMMA").upper() for one in channels)
    # Schiller writes the exponent 1 beside a rate in Hz. What another would mean is not published.
    if not is_listed or find_number(strip, "resolution/samplerate/exponent") not in (0, 1):
        raise RecordError(
            f"unsupported: {file} codes its samples or their rate in a way that Schiller has not "
            "published. Export it with comma-separated data, or as DICOM."
        )
    fs = find_number(strip, "resolution/samplerate/value")
    gain = find_number(strip, "resolution/yres/unitperbit")
    unit = strip.findtext("resolution/yres/units", "").strip() if gain else "adu"
    leads = [(one.findtext("name", ""), split_numbers(one.findtext("data"))) for one in channels]
    return [Trace(name_lead(n, at), unit, fs, x, gain or 1) for at, (n, x) in enumerate(leads)]
