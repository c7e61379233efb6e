"""Typed beats, rhythms and pauses as the content of one WFDB annotation file."""

from collections.abc import Mapping

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.io.formats.wfdb.annotations import FS_NOTE, NOTE, SKIP, SYMBOLS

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
    skipped = np.where(steps > _LONGEST_STEP, steps, 0)
    words = codes << 10 | steps - skipped

    # Most marks are one word. A note follows its mark, and a long step needs skips before it.
    noted = np.flatnonzero(order < len(texts))
    notes_words = [_encode_note(texts[at]) for at in order[noted]]
    counts = -(-skipped // _LONGEST_SKIP)
    skips = np.full(counts.sum(), _LONGEST_SKIP)
    skips[np.cumsum(counts)[counts > 0] - 1] = (skipped[counts > 0] - 1) % _LONGEST_SKIP + 1
    skips_words = np.column_stack([np.full(skips.size, SKIP << 10), *np.divmod(skips, 2**16)])
    places = np.append(
        np.repeat(noted + 1, [own.size for own in notes_words]),
        np.repeat(np.arange(steps.size), 3 * counts),
    )
    more = np.concatenate([*notes_words, skips_words.ravel()])
    return np.insert(words, places, more).astype("<u2").tobytes() + b"\0\0"


def _encode_note(text: str) -> AnyArray:
    padded = text.encode("ascii") + b"\0" * (len(text) % 2)
    return np.append(NOTE << 10 | len(text), np.frombuffer(padded, "<u2"))
