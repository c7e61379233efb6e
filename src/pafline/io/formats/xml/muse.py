"""The XML that GE's MUSE system exports for a resting ECG."""

import base64
import re
from datetime import datetime, time
from xml.etree.ElementTree import Element

import numpy as np

from pafline.errors import RecordError
from pafline.io.channels import Channels
from pafline.io.formats.shared.dates import make_start
from pafline.io.formats.shared.markup import find_number
from pafline.io.formats.shared.traces import Trace, join_traces, name_lead


def open_tree(file: str, root: Element) -> Channels:
    """The stored leads of the rhythm strip. The other limb leads are sums of these."""
    waveforms = root.findall("Waveform")
    strips = [one for one in waveforms if "median" not in one.findtext("WaveformType", "").lower()]
    if waveforms and not strips:
        raise RecordError(
            f"too short: {file} has only median beats. Export it again, with the rhythm strip."
        )
    traces = max(map(_read_leads, strips), key=lambda x: sum(len(t.counts) for t in x), default=[])
    return join_traces(file, traces, _read_start(root))


def _read_leads(waveform: Element) -> list[Trace]:
    fs = find_number(waveform, "SampleBase", 0) * 10 ** find_number(waveform, "SampleExponent", 0)
    traces = []
    for at, lead in enumerate(waveform.findall("LeadData")):
        raw = base64.b64decode(lead.findtext("WaveFormData", ""))
        size = int(find_number(lead, "LeadSampleSize", 2))
        counts = np.frombuffer(raw, f"<i{size}", len(raw) // size).astype(np.float32)
        counts -= find_number(lead, "FirstSampleBaseline", 0)
        # Leads that were recorded one after another each begin at their own sample.
        if 0 < (late := int(find_number(lead, "LeadOffsetFirstSample", 0))) <= 10 * counts.size:
            counts = np.pad(counts, (late, 0), constant_values=np.nan)
        gain = find_number(lead, "LeadAmplitudeUnitsPerBit", 0)
        unit = lead.findtext("LeadAmplitudeUnits", "uV").strip() if gain else "adu"
        traces.append(
            Trace(name_lead(lead.findtext("LeadID", ""), at), unit, fs, counts, gain or 1)
        )
    return traces


def _read_start(root: Element) -> datetime | time | None:
    day, clock = (
        [int(n) for n in re.findall(r"\d{1,4}", root.findtext(f"TestDemographics/{tag}", ""))[:3]]
        for tag in ("AcquisitionDate", "AcquisitionTime")
    )
    is_american = len(day) == 3 and day[2] > 31  # month, day, year
    return make_start([day[2], *day[:2]] if is_american else day, clock)
