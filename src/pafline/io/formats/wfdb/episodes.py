"""Writing AF episodes as the rhythm annotations of a WFDB record."""

import struct
from pathlib import Path

import numpy as np

from pafline.arrays import FloatArray
from pafline.io.formats.wfdb.annotations import FS_NOTE, NOTE, SKIP, SYMBOLS
from pafline.io.storage.atomic import atomic_path

AF, NOT_AF, UNREADABLE = "(AFIB", "(N", "(NOISE"
_LONGEST_STEP, _LONGEST_SKIP = 2**10 - 1, 2**31 - 1


def write_episodes(
    path: Path, episodes_s: FloatArray, unreadable_s: FloatArray, duration_s: float, fs: float
) -> None:
    """Mark the rhythm at the start and at each change: `(AFIB`, `(NOISE`, or `(N` for all else.

    Both kinds of stretch are (n, 2) starts and ends. Where they overlap, unreadable wins. The file
    holds `fs`, so it needs no header.
    """
    episodes, unreadable = (
        np.round(np.reshape(stretches_s, (-1, 2)) * fs).astype(np.int64).clip(0)
        for stretches_s in (episodes_s, unreadable_s)
    )
    edges = np.unique(np.concatenate([[0], episodes.ravel(), unreadable.ravel()]))
    edges = edges[edges < max(round(duration_s * fs), 1)]
    in_af, in_noise = (
        np.searchsorted(np.sort(starts), edges, "right")
        > np.searchsorted(np.sort(ends), edges, "right")
        for starts, ends in (episodes.T, unreadable.T)
    )
    rhythms = np.where(in_noise, UNREADABLE, np.where(in_af, AF, NOT_AF)).tolist()
    content = [_encode(0, '"', f"{FS_NOTE}{fs:.12g}")]
    last_sample, last_rhythm = 0, None
    for sample, rhythm in zip(edges.tolist(), rhythms, strict=True):
        if rhythm != last_rhythm:
            content.append(_encode(sample - last_sample, "+", rhythm))
            last_sample, last_rhythm = sample, rhythm
    with atomic_path(path) as partial:
        partial.write_bytes(b"".join(content) + b"\0\0")


def _encode(step: int, symbol: str, note: str) -> bytes:
    skips = b""
    while step > _LONGEST_STEP:
        skip = min(step, _LONGEST_SKIP)
        skips += struct.pack("<3H", SKIP << 10, *divmod(skip, 2**16))
        step -= skip
    words = struct.pack("<2H", SYMBOLS.index(symbol) << 10 | step, NOTE << 10 | len(note))
    return skips + words + note.encode("ascii") + b"\0" * (len(note) % 2)
