"""SCP-ECG (EN 1064), the binary format of many resting ECG carts, with all its compression."""

import struct
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.scp import huffman, sections
from pafline.io.formats.shared.strips import Strip, join_strips
from pafline.io.formats.shared.traces import CODED_LEADS, Trace, name_lead

MAX_BYTES = 200 * 10**6
_MOST_SAMPLES = 2**22  # A lead has at most 65,535 bytes, even at one bit for every eight samples.
_CALIBRATION_LEADS = range(31, 61)


class _Stored(NamedTuple):
    """Section 5 or 6."""

    nanovolts: int
    step_us: int
    differences: int
    is_bimodal: bool
    leads: list[bytes]


class _Beats(NamedTuple):
    """Section 4. Samples count from 1."""

    reference_ms: int
    reference_peak: int
    # The first sample, the peak and the last sample of each beat that has lost the reference beat.
    subtracted: list[tuple[int, int, int]]
    protected: list[tuple[int, int]]  # the stretches that keep the full sampling rate


def open_file(path: Path, wish: Wish) -> Channels:
    limits.check_bytes(path.name, path.stat().st_size, MAX_BYTES)
    parts, notes = sections.read_sections(path.name, path.read_bytes())
    if sections.RHYTHM not in parts:
        raise RecordError(
            f"unsupported: {path.name} has its ECG in the long-term section of SCP-ECG 3. Export "
            "it as EDF."
            if sections.LONG_RHYTHM in parts
            else f"no ECG: {path.name} holds no rhythm data. Export it again, with its samples."
        )
    groups: dict[float, list[Trace]] = {}
    for start_s, trace in _read_leads(path.name, parts):
        groups.setdefault(start_s, []).append(trace)
    strips = [Strip(*group) for group in groups.items()]
    return join_strips(
        path.name, strips, sections.read_start(parts.get(sections.PATIENT, b"")), notes
    )


def _read_leads(file: str, parts: Mapping[int, bytes]) -> list[tuple[float, Trace]]:
    count, flags = parts[sections.LEADS][:2]
    leads = list(struct.iter_unpack("<IIB", parts[sections.LEADS][2 : 2 + 9 * count]))
    tables = huffman.read_tables(parts[sections.TABLES]) if sections.TABLES in parts else []
    rhythm = reference = _split(parts[sections.RHYTHM], count)
    beats, is_subtracted = _Beats(0, 0, [], []), flags & 1
    if is_subtracted or (rhythm.is_bimodal and sections.REFERENCE_BEAT in parts):
        reference = _split(parts[sections.REFERENCE_BEAT], count)
        beats = _read_beats(parts[sections.BEAT_PLACES])
    # Outside the QRS complexes, bimodal compression keeps only the mean of each few samples.
    factor, rest = divmod(rhythm.step_us, reference.step_us)
    if rest or (factor > 1 and not beats.protected):
        raise RecordError(
            f"unsupported: {file} has two sampling rates, and does not say where each holds. "
            "Export it again, without high compression."
        )
    fs, found = round(1e6 / reference.step_us, 6), []
    if not all(0 <= last - first < _MOST_SAMPLES for first, last, _ in leads):
        raise ValueError("a lead has no valid length")
    stored = [
        (at, first, last, huffman.decode(content, tables, rhythm.differences, last - first + 1))
        for at, ((first, last, code), content) in enumerate(zip(leads, rhythm.leads, strict=True))
        if content and code not in _CALIBRATION_LEADS
    ]
    # Decoders differ on the samples that are left over before a protected stretch: BioSig expects
    # each of them, and PixelMed their mean. The number of stored values tells.
    keeps_rest = all(
        counts.size >= _place_samples(first, last, beats.protected, factor, True).size
        for _, first, last, counts in stored
    )
    for at, first, last, counts in stored:
        places = _place_samples(first, last, beats.protected, factor, keeps_rest)
        counts = counts[: places.size]
        if counts.size < 0.98 * places.size:  # Some carts store a few samples less than they say.
            raise ValueError("a lead ends early")
        samples = np.arange(first, last + 1 if factor > 1 else first + counts.size)
        values = np.interp(samples, places[: counts.size], counts) * (rhythm.nanovolts or 1)
        if is_subtracted:
            most = beats.reference_ms * 1000 // reference.step_us or _MOST_SAMPLES
            beat = huffman.decode(reference.leads[at], tables, reference.differences, most)
            _add_reference(values, first, beat * float(reference.nanovolts or 1), beats)
        name = name_lead(CODED_LEADS.get(leads[at][2], ""), at)
        unit = "nV" if rhythm.nanovolts else "adu"
        found.append((max(first - 1, 0) / fs, Trace(name, unit, fs, values)))
    return found


def _split(section: bytes, count: int) -> _Stored:
    nanovolts, step_us, differences, bimodal, *sizes = struct.unpack_from(f"<HHBB{count}H", section)
    ends = (6 + 2 * count + np.cumsum(sizes)).tolist()
    leads = [section[end - size : end] for size, end in zip(sizes, ends, strict=True)]
    return _Stored(nanovolts, step_us, differences, bimodal == 1, leads)


def _read_beats(section: bytes) -> _Beats:
    reference_ms, reference_peak, count = struct.unpack_from("<3H", section)
    zones = struct.iter_unpack("<H3I", section[6 : 6 + 14 * count])
    subtracted = [(first, peak, last) for kind, first, peak, last in zones if kind == 0 and last]
    rest = section[6 + 14 * count :][: 8 * count]
    protected = list(struct.iter_unpack("<2I", rest)) if len(rest) == 8 * count else []
    return _Beats(reference_ms, reference_peak, subtracted, protected)


def _place_samples(
    first: int, last: int, protected: Sequence[tuple[int, int]], factor: int, keeps_rest: bool
) -> FloatArray:
    """Where each stored value lies, in samples of the full rate."""
    places: list[AnyArray] = []
    at = first
    for start, stop in [*sorted(protected), (last + 1, last)]:
        start, stop = min(max(start, at), last + 1), min(stop, last)
        if stop < start <= last:
            continue
        whole, end = at + (start - at) // factor * factor, max(stop + 1, start)
        rest = np.arange(whole, start)
        places.append(np.arange(at, whole, factor) + (factor - 1) / 2)
        places.append(rest if keeps_rest or not rest.size else rest.mean(keepdims=True))
        places.append(np.arange(start, at := end))
    return np.concatenate(places)


def _add_reference(values: FloatArray, first: int, beat: FloatArray, beats: _Beats) -> None:
    for start, peak, stop in beats.subtracted:
        origin = peak - beats.reference_peak + 1  # where the reference beat's first sample lies
        start = max(start, first, origin)
        stop = min(stop + 1, first + values.size, origin + beat.size)
        if start < stop:
            values[start - first : stop - first] += beat[start - origin : stop - origin]
