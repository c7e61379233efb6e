"""ISHNE Holter files (Badilini 1998), read a stretch at a time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io.channels import Channel, Channels
from pafline.io.formats import Wish
from pafline.io.formats.ishne.header import HEADER_BYTES, read_header
from pafline.io.formats.shared.traces import STANDARD_LEADS, name_lead

_LEADS = dict(enumerate([*"XYZ", *STANDARD_LEADS, "ES", "AS", "AI"], start=2))
_LEAD_FAULT = -32768


def open_file(path: Path, wish: Wish) -> Channels:
    extra_bytes, claimed, offset, codes, nanovolts, fs, start_time = read_header(path, b"ISHNE1.0")
    if not (count := len(codes)):
        raise ValueError("no leads")
    if offset < HEADER_BYTES:
        offset = HEADER_BYTES + extra_bytes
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
        for at, (code, step) in enumerate(zip(codes, nanovolts, strict=True))
    ]
    return Channels(path.name, channels, read, tuple(notes), start_time)
