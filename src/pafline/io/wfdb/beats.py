"""Typed beats, rhythms and pauses as the content of one WFDB annotation file."""

import struct
from collections.abc import Mapping

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.io.wfdb.annotations import FS_NOTE, NOTE, SKIP, SYMBOLS

_LONGEST_STEP, _LONGEST_SKIP = 2**10 - 1, 2**31 - 1


def encode_beats(
    times_s: FloatArray,
    types: AnyArray,
    rhythms: Mapping[str, FloatArray],
    pauses_s: FloatArray,
    fs: float,
) -> bytes:
    """`types` are N, S, V and Q. `rhythms` has the stretches of each note, the last the strongest.

    All other time is `(N`, and the start of a pause is the comment `PSE`. The file holds `fs`.
    """
    edges_s = np.unique(np.concatenate([[0], *(spans.ravel() for spans in rhythms.values())]))
    notes = np.full(edges_s.size, "(N", object)
    for note, spans_s in rhythms.items():
        notes[np.searchsorted(spans_s.ravel(), edges_s, side="right") % 2 == 1] = note
    changes = np.flatnonzero(np.append(True, notes[1:] != notes[:-1]))
    texts = [f"{FS_NOTE}{fs:.12g}", *notes[changes], *["PSE"] * pauses_s.size]
    marks = np.array(['"', *"+" * changes.size, *'"' * pauses_s.size])
    symbols, kind = np.unique(np.append(marks, types), return_inverse=True)
    samples = np.round(np.concatenate([[0], edges_s[changes], pauses_s, times_s]) * fs)
    order = np.argsort(samples, kind="stable")
    steps = np.diff(samples[order], prepend=0).astype(np.int64)
    codes = np.array([SYMBOLS.index(symbol) for symbol in symbols])[kind[order]]
    words = (codes << 10 | np.where(steps > _LONGEST_STEP, 0, steps)).astype("<u2").tobytes()

    # Most marks are one word. A long step needs skips before it, and a note follows its mark.
    pieces, done = [], 0
    for at in np.flatnonzero((steps > _LONGEST_STEP) | (order < len(texts))).tolist():
        pieces.append(words[2 * done : 2 * at])
        step = int(steps[at]) if steps[at] > _LONGEST_STEP else 0
        for skipped in range(0, step, _LONGEST_SKIP):
            pieces.append(
                struct.pack("<3H", SKIP << 10, *divmod(min(step - skipped, _LONGEST_SKIP), 2**16))
            )
        pieces.append(words[2 * at : 2 * at + 2])
        if order[at] < len(texts):
            text = texts[order[at]].encode("ascii")
            pieces.append(
                struct.pack("<H", NOTE << 10 | len(text)) + text + b"\0" * (len(text) % 2)
            )
        done = at + 1
    return b"".join([*pieces, words[2 * done :], b"\0\0"])
