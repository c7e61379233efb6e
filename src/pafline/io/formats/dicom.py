"""DICOM waveforms (PS3.3 C.10.9), parsed by pydicom."""

import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import START_BYTES, Wish
from pafline.io.formats.shared import archives
from pafline.io.formats.shared.damage import GuardedFile
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.traces import Trace, join_traces, name_lead

MAX_BYTES = 2 * 10**9
_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4", "SV": "i8"}
# By the last number of a lead's code, which the SCP-ECG and MDC schemes share.
_LEADS = {
    **dict(enumerate(["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"], start=1)),
    **dict(enumerate(["III", "aVR", "aVL", "aVF"], start=61)),
}


def open_file(path: Path, wish: Wish) -> Channels:
    """The longest of the waveforms, so not the median beats that are stored beside the rhythm."""
    limits.check_bytes(path.name, path.stat().st_size, MAX_BYTES)
    _check_deflated(path)
    with GuardedFile(path) as file:
        data = pydicom.dcmread(file, stop_before_pixels=True, force=True)
    if "SOPClassUID" not in data and "WaveformSequence" not in data:
        raise ValueError("no DICOM")
    groups = [_read_group(group, data) for group in data.get("WaveformSequence", ())]
    if not (groups := [group for group in groups if group]):
        raise RecordError(
            f"no ECG: {path.name} is DICOM without a waveform, such as a picture or a PDF. Export "
            "the ECG as a DICOM waveform."
        )
    durations_s = [len(group[0].counts) / group[0].fs for group in groups]
    traces: list[Trace] = []
    left_out = 0
    for group, duration_s in zip(groups, durations_s, strict=True):
        repeats = {trace.name for trace in group} <= {trace.name for trace in traces}
        if duration_s >= 0.99 * max(durations_s) and not repeats:
            traces += group
        elif duration_s > 2:  # longer than a median beat
            left_out += 1
    notes = [f"Waveforms left out as shorter or as repeats: {left_out}."] if left_out else []
    if any(map(_is_cut_short, data.WaveformSequence)):
        notes.append("The file is cut short, and is read as far as it goes.")
    times = [str(data.get("AcquisitionDateTime", ""))] + [
        f"{data.get(f'{event}Date', '')}{data.get(f'{event}Time', '')}"
        for event in ("Acquisition", "Content", "Study")
    ]
    start_time = next(filter(None, map(parse_start, times)), None)
    return join_traces(path.name, traces, start_time, notes)


def _check_deflated(path: Path) -> None:
    """pydicom inflates such a file whole, whatever comes of it."""
    with path.open("rb") as file:
        start = file.read(START_BYTES)
        if pydicom.uid.DeflatedExplicitVRLittleEndian.encode() not in start:
            return
        file.seek(144 + int.from_bytes(start[140:144], "little"))
        inflater, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
        while block := file.read(2**14):
            size += len(inflater.decompress(block))
            archives.check_growth(path.name, path.stat().st_size, size)
            limits.check_bytes(path.name, size, MAX_BYTES)


def _is_cut_short(group: Any) -> bool:
    values = group.NumberOfWaveformSamples * group.NumberOfWaveformChannels
    return bool(8 * len(group.WaveformData) < values * group.get("WaveformBitsAllocated", 16))


def _read_group(group: Any, data: Any) -> list[Trace]:
    order = ">" if data.original_encoding[1] is False else "<"
    sample = np.dtype(order + _TYPES[group.get("WaveformSampleInterpretation", "SS")])
    width, raw = int(group.NumberOfWaveformChannels), group.WaveformData
    frames = min(int(group.NumberOfWaveformSamples), len(raw) // sample.itemsize // width)
    counts = np.frombuffer(raw, sample, frames * width).reshape(frames, width)
    padding = group.get("WaveformPaddingValue")
    invalid = int(np.frombuffer(padding, sample, 1)[0]) if padding else None
    traces = []
    for at, channel in enumerate(group.ChannelDefinitionSequence[:width]):
        name, units = _name_channel(channel), channel.get("ChannelSensitivityUnitsSequence")
        gain = float(channel.get("ChannelSensitivity") or 0)
        gain *= float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
        traces.append(
            Trace(
                name=name_lead(name, at) if data.get("Modality") == "ECG" else name or str(at),
                unit=re.sub(r"[][]", "", str(units[0].CodeValue)) if units and gain else "adu",
                fs=float(group.SamplingFrequency),
                counts=counts[:, at],
                gain=gain or 1.0,
                offset=float(channel.get("ChannelBaseline") or 0),
                invalid=invalid,
            )
        )
    return traces


def _name_channel(channel: Any) -> str:
    source = (channel.get("ChannelSourceSequence") or [{}])[0]
    code = re.fullmatch(r"(?:5\.6\.3-9-|2:)(\d+)", str(source.get("CodeValue", "")))
    meaning = str(source.get("CodeMeaning") or channel.get("ChannelLabel") or "")
    stated = re.fullmatch(r"(?i)(?:lead )?(I{1,3}|aV[RLF]|V\d)( \(.*\))?", meaning)
    return stated[1] if stated else _LEADS.get(int(code[1]) if code else 0, meaning[:40])
