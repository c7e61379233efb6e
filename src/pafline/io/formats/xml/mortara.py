"""The XML of the ELI carts of Mortara, which later became Welch Allyn and Baxter."""

import base64
from xml.etree.ElementTree import Element

import numpy as np

from pafline.errors import RecordError
from pafline.io.channels import Channels
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.traces import Trace, join_traces, name_lead

_USUAL = {"ENCODING": "BASE64", "BITS": "16", "FORMAT": "SIGNED"}


def open_tree(file: str, root: Element) -> Channels:
    traces = []
    for at, channel in enumerate(root.findall("CHANNEL")):
        about = channel.attrib
        if any(about.get(key, value).upper() != value for key, value in _USUAL.items()):
            raise RecordError(
                f"unsupported: {file} has other samples than signed 16 bits in Base64. Export it "
                "as DICOM."
            )
        counts = np.frombuffer(base64.b64decode(about["DATA"]), "<i2")
        fs, gain = float(about["SAMPLE_FREQ"]), 1 / float(about["UNITS_PER_MV"])
        traces.append(Trace(name_lead(about.get("NAME", ""), at), "mV", fs, counts, gain))
    return join_traces(file, traces, parse_start(root.get("ACQUISITION_TIME", "")))
