"""The header that ISHNE's files of signals and of annotations share."""

import struct
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray
from pafline.io.formats.shared.dates import make_start

HEADER_BYTES = 522


class Header(NamedTuple):
    extra_bytes: int  # of the free text that follows it
    samples: int
    offset: int  # of the first sample in a file of signals
    codes: list[int]  # of the leads
    nanovolts: FloatArray  # for each lead's count
    fs: int
    start_time: datetime | time | None


def read_header(path: Path, mark: bytes) -> Header:
    with path.open("rb") as file:
        head = file.read(HEADER_BYTES)
    extra_bytes, samples, _, offset = struct.unpack_from("<4i", head, 10)
    day, clock = struct.unpack_from("<3h", head, 138), struct.unpack_from("<3h", head, 150)
    count, *codes = struct.unpack_from("<13h", head, 156)
    count = count if 0 <= count <= 12 else 0
    nanovolts = np.array(struct.unpack_from("<12h", head, 206)[:count], dtype=np.float32)
    (fs,) = struct.unpack_from("<h", head, 272)
    if not head.startswith(mark) or fs <= 0:
        raise ValueError("no ISHNE header")
    start_time = make_start(day[::-1], clock)
    return Header(max(extra_bytes, 0), samples, offset, codes[:count], nanovolts, fs, start_time)
