"""Philips's Sierra XML, versions 1.03 and 1.04. The package sierraecg undoes its compression."""

import base64
from xml.etree.ElementTree import Element

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io.channels import Channels
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.markup import split_numbers
from pafline.io.formats.shared.traces import STANDARD_LEADS, Trace, join_traces, name_lead

_LONGEST_CALIBRATION_S = 1.1


def open_tree(file: str, root: Element) -> Channels:
    stored = root.find("waveforms/parsedwaveforms")
    if stored is None or not (stored.text or "").strip():
        return join_traces(file, [])

    def look_up(*names: str) -> str:
        """Version 1.04 has attributes for what 1.03 says of the whole acquisition."""
        general = (root.findtext(f"dataacquisition/signalcharacteristics/{n}") for n in names)
        return next(filter(None, (*map(stored.get, names), *general)), "").strip()

    fs, gain = (
        float(look_up("samplespersecond", "samplingrate")),
        look_up("resolution", "signalresolution"),
    )
    names = look_up("leadlabels").split()
    if not names:
        is_standard = look_up("acquisitiontype") in ("STD-12", "10-WIRE")
        names = [*(STANDARD_LEADS if is_standard else ()), *[""] * 16]
    names = names[: int(look_up("numberofleads", "numberchannelsvalid") or 12)]
    samples = round(float(look_up("durationperchannel")) * fs / 1000)
    counts = _decode(file, stored, names, samples, look_up("signalsigned").lower() != "false")
    counts -= float(look_up("signaloffset") or 0)
    notes = []
    if pulse := _measure_calibration(counts, fs):
        counts[:, -pulse:] = np.nan
        notes.append(f"The last {pulse / fs:.2g} s hold a calibration pulse, and are left out.")
    traces = [
        Trace(name_lead(name, at), "uV" if gain else "adu", fs, counts[at], float(gain or 1))
        for at, name in enumerate(names)
    ]
    about = next(root.iter("dataacquisition"), root)
    return join_traces(file, traces, parse_start(f"{about.get('date')} {about.get('time')}"), notes)


def _decode(file: str, stored: Element, names: list[str], samples: int, signed: bool) -> FloatArray:
    """The counts as (lead, sample)."""
    method = stored.get("compression") or stored.get("compressmethod") or ""
    flag = stored.get("compressflag", "").lower()
    if flag == "false" or (flag != "true" and method.lower() in ("", "none", "uncompressed")):
        if stored.get("dataencoding") == "Plain":
            values = split_numbers(stored.text)
        else:
            values = np.frombuffer(base64.b64decode(stored.text or ""), "<i2" if signed else "<u2")
        return values.reshape(-1, samples)[np.arange(len(names))].astype(np.float32)
    if method.upper() not in ("XLI", ""):
        raise RecordError(
            f"unsupported: {file} is compressed by another method than XLI. Export it without "
            "compression."
        )
    from sierraecg.xli import xli_decode

    leads = xli_decode(base64.b64decode(stored.text or ""), names)
    counts = np.array([leads[at][:samples] for at in range(len(names))], dtype=np.float32)
    if counts.shape[1] < samples:
        raise ValueError("the leads end early")
    if tuple(names[:6]) == STANDARD_LEADS[:6]:
        # Four limb leads are stored as their departures from what I and II predict.
        one, two = counts[:2]
        counts[2] = three = two - one - counts[2]
        counts[3] = -((one + two) // 2) - counts[3]
        counts[4] = (one - three) // 2 - counts[4]
        counts[5] = (two + three) // 2 - counts[5]
    return counts


def _measure_calibration(counts: FloatArray, fs: float) -> int:
    """How many samples at the end are a square pulse on a flat line, the same in every lead."""
    tail = counts[:, -round(_LONGEST_CALIBRATION_S * fs) :]
    tail = tail[[0, 1, *range(6, len(tail))]] if len(tail) > 1 else tail
    if not (tail := tail[tail.any(axis=1)]).size:  # A lead that is off may lack the pulse.
        return 0
    height = tail[0, -tail.shape[1] // 3 :].max()
    is_square = (tail == tail[0]).all(axis=0) & np.isin(tail[0], (0, height))
    length = int(np.argmin(np.append(is_square[::-1], False)))
    return length if height > 0 and length > 0.1 * fs and tail[0, -length:].any() else 0
