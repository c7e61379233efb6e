"""ISHNE Holter files (Badilini 1998), read a stretch at a time."""

import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io.channels import Channel, Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared.dates import make_start
from pafline.io.formats.shared.traces import STANDARD_LEADS, name_lead

_HEADER_BYTES = 522
_LEADS = dict(enumerate([*"XYZ", *STANDARD_LEADS, "ES", "AS", "AI"], start=2))
_LEAD_FAULT = -32768


def open_file(path: Path, wish: Wish) -> Channels:
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    extra_bytes, claimed, _, offset = struct.unpack_from("<4i", head, 10)
    day, clock = struct.unpack_from("<3h", head, 138), struct.unpack_from("<3h", head, 150)
    count, *codes = struct.unpack_from("<13h", head, 156)
    nanovolts = np.array(struct.unpack_from("<12h", head, 206)[:count], dtype=np.float32)
    (fs,) = struct.unpack_from("<h", head, 272)
    if not head.startswith(b"ISHNE1.0") or not 0 < count <= 12 or fs <= 0:
        raise ValueError("no ISHNE header")
    if offset < _HEADER_BYTES:
        offset = _HEADER_BYTES + max(extra_bytes, 0)
    samples, notes = max(path.stat().st_size - offset, 0) // (2 * count), []
    # Some writers count the samples of one lead, and others those of all.
    if claimed not in (samples, samples * count):
        notes.append(
            f"The header counts {claimed:,} samples, and the file holds {samples:,} a lead. "
            "Those in the file are read."
        )
    scales = np.where(nanovolts > 0, nanovolts / np.float32(1e6), 1).astype(np.float32)

    def read(chosen: Sequence[int], start: int, stop: int) -> FloatArray:
        frames = np.empty((stop - start, count), dtype="<i2")
        with path.open("rb") as file:
            file.seek(offset + 2 * count * start)
            if file.readinto(frames.data) < frames.nbytes:
                raise RecordError(f"truncated: {path.name} ends early. Copy it again.")
        counts = frames.T[list(chosen)]
        values: FloatArray = counts * scales[list(chosen), None]
        values[counts == _LEAD_FAULT] = np.nan
        return values

    channels = [
        Channel(
            name_lead(_LEADS.get(code, ""), at), "mV" if step > 0 else "adu", float(fs), samples
        )
        for at, (code, step) in enumerate(zip(codes, nanovolts, strict=False))
    ]
    return Channels(path.name, channels, read, tuple(notes), make_start(day[::-1], clock))
