"""Typed beats, rhythms and pauses as the content of one WFDB annotation file."""

import math
from collections.abc import Mapping

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.io.formats.wfdb.annotations import FS_NOTE, NOTE, SKIP, SUBTYPE, SYMBOLS
from pafline.io.formats.wfdb.episodes import NOT_AF, UNREADABLE

_LONGEST_STEP, _LONGEST_SKIP = 2**10 - 1, 2**31 - 1
_NO_LEAD_READABLE = np.array([SUBTYPE << 10 | 0xFF])  # the subtype -1 of a change in quality


def encode_beats(
    times_s: FloatArray,
    types: AnyArray,
    rhythms: Mapping[str, FloatArray],
    pauses_s: FloatArray,
    fs: float,
    duration_s: float = math.inf,
) -> bytes:
    """`types` are N, S, V and Q. `rhythms` has the stretches of each note, the last the strongest.

    All other time is `(N`, and the start of a pause is the comment `PSE`. A stretch of `(NOISE`
    also lies between two marks `~`, by which WFDB's programs know it. The file holds `fs`.
    """
    edges_s = np.unique(np.concatenate([[0], *(spans.ravel() for spans in rhythms.values())]))
    end_s = max(duration_s - 0.001, 1e-9)  # A rhythm that lasts to the end is followed by none.
    edges_s = edges_s[edges_s < end_s]
    notes = np.full(edges_s.size, NOT_AF, object)
    for note, spans_s in rhythms.items():
        notes[np.searchsorted(spans_s.ravel(), edges_s, side="right") % 2 == 1] = note
    changes = np.flatnonzero(np.append(True, notes[1:] != notes[:-1]))
    noise_s = rhythms.get(UNREADABLE, np.empty((0, 2)))
    lost_s, regained_s = noise_s[np.diff(np.round(noise_s * fs))[:, 0] > 0].T
    regained_s = regained_s[regained_s < end_s]
    texts = [f"{FS_NOTE}{fs:.12g}", *notes[changes], *["PSE"] * pauses_s.size]
    extras = [*map(_encode_note, texts), *[_NO_LEAD_READABLE] * lost_s.size]
    quality = "~" * (lost_s.size + regained_s.size)
    marks = np.array(['"', *"+" * changes.size, *'"' * pauses_s.size, *quality])
    symbols, kind = np.unique(np.append(marks, types), return_inverse=True)
    moments_s = np.concatenate([[0], edges_s[changes], pauses_s, lost_s, regained_s, times_s])
    samples, ranks = np.round(moments_s * fs), np.ones(moments_s.size)
    # bxb looks for the end of unreadable time in the very next mark.
    ranks[0] = ranks[len(extras) : marks.size] = 0
    order = np.lexsort((ranks, samples))
    steps = np.diff(samples[order], prepend=0).astype(np.int64)
    codes = np.array([SYMBOLS.index(symbol) for symbol in symbols])[kind[order]]
    skipped = np.where(steps > _LONGEST_STEP, steps, 0)
    words = codes << 10 | steps - skipped

    # Most marks are one word. A note or subtype follows its mark, and skips precede a long step.
    noted = np.flatnonzero(order < len(extras))
    notes_words = [extras[at] for at in order[noted]]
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
