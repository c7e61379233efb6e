"""AliveCor's Kardia recordings (ATC File Format Specification 1.7)."""

import struct
import zlib
from pathlib import Path

import numpy as np

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.traces import CUT_SHORT_NOTE, STANDARD_LEADS, Trace, join_traces

MAX_BYTES = 200 * 10**6
_LEADS = dict(zip(" 23456789abc", STANDARD_LEADS, strict=True))
_MOST_BLOCKS = 1000
_SIGNED_16_BITS = 1


def open_file(path: Path, wish: Wish) -> Channels:
    limits.check_bytes(path.name, path.stat().st_size, MAX_BYTES)
    blocks, notes = _read_blocks(path.name, path.read_bytes())
    storage, fs, nanovolts = struct.unpack_from("<BHH", blocks["fmt "])
    if storage != _SIGNED_16_BITS or not nanovolts:
        raise ValueError("an unknown kind of sample")
    traces = [
        Trace(name, "mV", float(fs), np.frombuffer(data, "<i2", len(data) // 2), nanovolts / 1e6)
        for key, name in _LEADS.items()
        if (data := blocks.get(f"ecg{key}"))
    ]
    start_time = parse_start(blocks.get("info", b"")[:32].decode("latin-1"))
    return join_traces(path.name, traces, start_time, notes)


def _read_blocks(file: str, content: bytes) -> tuple[dict[str, bytes], list[str]]:
    if not content.startswith(b"ALIVE\0"):
        raise ValueError("no signature")
    blocks: dict[str, bytes] = {}
    notes, at = [], 12
    for _ in range(_MOST_BLOCKS):
        if at + 8 > len(content):
            break
        name = content[at : at + 4].decode("latin-1")
        end = at + 8 + int.from_bytes(content[at + 4 : at + 8], "little")
        blocks.setdefault(name, content[at + 8 : end])
        if name.startswith(("ecg", "fmt")):
            # The specification speaks of a CRC, and AliveCor's own library adds the bytes up,
            # as signed ones on some phones.
            sums = [int(np.frombuffer(content[at:end], kind).sum()) % 2**32 for kind in "Bb"]
            sums.append(zlib.crc32(content[at:end]))
            if end + 4 > len(content):
                notes.append(CUT_SHORT_NOTE)
            elif int.from_bytes(content[end : end + 4], "little") not in sums:
                raise RecordError(f"unreadable: {file} fails its checksum. Export it again.")
        at = end + 4
    return blocks, notes
