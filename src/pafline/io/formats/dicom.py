"""DICOM waveforms (PS3.3 C.10.9), parsed by pydicom."""

import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from pafline.arrays import AnyArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import START_BYTES, Wish
from pafline.io.formats.shared import archives
from pafline.io.formats.shared.damage import GuardedFile
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.strips import Strip, join_strips
from pafline.io.formats.shared.traces import CODED_LEADS, CUT_SHORT_NOTE, Trace, name_lead

MAX_BYTES = 2 * 10**9
_TYPES = {
    **{"SB": "i1", "UB": "u1", "MB": "u1", "AB": "u1", "SS": "i2", "US": "u2"},
    **{"SL": "i4", "UL": "u4", "SV": "i8", "UV": "u8"},
}
_LONGEST_MEDIAN_S = 2.0


def open_file(path: Path, wish: Wish) -> Channels:
    """The rhythm, with each group of leads at its own time. Median beats are left out."""
    limits.check_bytes(path.name, path.stat().st_size, MAX_BYTES)
    _check_deflated(path)
    with GuardedFile(path) as file:
        data = pydicom.dcmread(file, stop_before_pixels=True, force=True)
    if "SOPClassUID" not in data and "WaveformSequence" not in data:
        raise ValueError("no DICOM")
    groups = [group for group in data.get("WaveformSequence", ()) if group.get("WaveformData")]
    if not groups:
        raise RecordError(
            f"no ECG: {path.name} is DICOM without a waveform, such as a picture or a PDF. Export "
            "the ECG as a DICOM waveform."
        )
    rhythms = [group for group in groups if not _is_median(group)] or groups
    strips = [strip for group in rhythms for strip in _read_group(group, data)]
    strips.sort(key=lambda strip: -strip.duration_s)
    notes = [CUT_SHORT_NOTE] if any(map(_is_cut_short, rhythms)) else []
    if len({strip.start_s for strip in strips}) == 1:
        # Without times of their own, short strips cannot be placed within a long one.
        every, strips = strips, [s for s in strips if s.duration_s >= 0.99 * strips[0].duration_s]
        if short := sum(strip.duration_s > _LONGEST_MEDIAN_S for strip in every[len(strips) :]):
            notes.append(f"Waveforms left out as shorter: {short}.")
    times = [str(data.get("AcquisitionDateTime", ""))] + [
        f"{data.get(f'{event}Date', '')}{data.get(f'{event}Time', '')}"
        for event in ("Acquisition", "Content", "Study")
    ]
    start_time = next(filter(None, map(parse_start, times)), None)
    return join_strips(path.name, strips, start_time, notes)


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


def _is_median(group: Any) -> bool:
    label = str(group.get("MultiplexGroupLabel", ""))
    is_short = group.NumberOfWaveformSamples <= _LONGEST_MEDIAN_S * float(group.SamplingFrequency)
    is_derived = group.get("WaveformOriginality") == "DERIVED"
    return is_short and (is_derived or bool(re.search("(?i)median|averag|repres", label)))


def _is_cut_short(group: Any) -> bool:
    values = group.NumberOfWaveformSamples * group.NumberOfWaveformChannels
    return bool(8 * len(group.WaveformData) < values * group.get("WaveformBitsAllocated", 16))


def _read_group(group: Any, data: Any) -> list[Strip]:
    """One strip, unless its channels have offsets of their own."""
    order = ">" if data.original_encoding[1] is False else "<"
    bits = group.get("WaveformBitsAllocated", 16)
    kind = group.get("WaveformSampleInterpretation") or {8: "SB", 16: "SS", 32: "SL"}[bits]
    if 8 * (sample := np.dtype(order + _TYPES[kind])).itemsize != bits:
        raise ValueError("the samples' type and size disagree")
    width, raw = int(group.NumberOfWaveformChannels), group.WaveformData
    frames = min(int(group.NumberOfWaveformSamples), len(raw) // sample.itemsize // width)
    counts = np.frombuffer(raw, sample, frames * width).reshape(frames, width)
    padding = group.get("WaveformPaddingValue")
    invalid = int(np.frombuffer(padding, sample, 1)[0]) if padding else None
    if kind in ("MB", "AB"):
        levels = np.where(np.arange(256) == invalid, np.nan, _list_levels(kind))
        counts, invalid = levels.astype(np.float32)[counts], None
    group_s = float(group.get("MultiplexGroupTimeOffset") or 0) / 1000
    traces: dict[float, list[Trace]] = {}
    for at, channel in enumerate(group.ChannelDefinitionSequence[:width]):
        name, units = _name_channel(channel), channel.get("ChannelSensitivityUnitsSequence")
        gain = float(channel.get("ChannelSensitivity") or 0)
        gain *= float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
        traces.setdefault(group_s + float(channel.get("ChannelOffset") or 0), []).append(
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
    return [Strip(*pair) for pair in traces.items()]


def _list_levels(kind: str) -> AnyArray:
    """The 16-bit value of each byte under the mu-law or the A-law of ITU-T G.711."""
    code = np.arange(256) ^ (0xFF if kind == "MB" else 0x55)
    segment, step = code >> 4 & 7, code & 15
    if kind == "MB":
        return np.where(code < 128, 1, -1) * (((8 * step + 132) << segment) - 132)
    size = np.where(segment, ((16 * step + 264) << segment) // 2, 16 * step + 8)
    return np.where(code < 128, -size, size)


def _name_channel(channel: Any) -> str:
    source = (channel.get("ChannelSourceSequence") or [{}])[0]
    code = re.fullmatch(r"(?:5\.6\.3-9-|2:)(\d+)", str(source.get("CodeValue", "")))
    meaning = str(source.get("CodeMeaning") or channel.get("ChannelLabel") or "")
    stated = re.fullmatch(r"(?i)(?:lead )?(I{1,3}|aV[RLF]|V\d)( \(.*\))?", meaning)
    return stated[1] if stated else CODED_LEADS.get(int(code[1]) if code else 0, meaning[:40])
