"""A reviewer's decisions, laid over the model's rhythm."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pafline.arrays import FloatArray
from pafline.ecg.spans import complement, intersect, unite
from pafline.errors import PaflineError, RecordError
from pafline.io.reviews import RHYTHMS, Decision, read_decisions

# A decision with rounded times leaves a sliver of the stretch that it was meant to cover.
SLIVER_S = 1.0


@dataclass(frozen=True)
class Corrected:
    """Every set of stretches is sorted rows of start and end."""

    af_s: FloatArray
    sources: tuple[str, ...]  # of each episode: `review` if a reviewer called any of it AF
    tachycardia_s: FloatArray
    unreadable_s: FloatArray
    checked_s: FloatArray  # all that a decision covers, `unreadable` included
    burden: float | None  # AF over the readable time; None if there is none


def apply_decisions(
    af_s: FloatArray,
    tachycardia_s: FloatArray,
    unreadable_s: FloatArray,
    decisions: Sequence[Decision],
    duration_s: float,
) -> Corrected:
    """A decision replaces whatever the model, or an earlier decision, says of its stretch.

    So `not_af` also clears a tachycardia, and any rhythm makes unreadable time readable.
    """
    decided = flatten_decisions(decisions, duration_s)
    checked_s = unite(*decided.values())
    if checked_s.size:
        af_s = unite(_outside(af_s, checked_s), decided["af"])
        tachycardia_s = unite(_outside(tachycardia_s, checked_s), decided["atrial_tachycardia"])
        unreadable_s = unite(_outside(unreadable_s, checked_s), decided["unreadable"])
    reviewed = np.diff(np.searchsorted(decided["af"][:, 0], af_s)).ravel() > 0
    sources = tuple("review" if mark else "model" for mark in reviewed)
    readable_s = duration_s - np.diff(unreadable_s).sum()
    burden = min(float(np.diff(af_s).sum() / readable_s), 1.0) if readable_s > 0 else None
    return Corrected(af_s, sources, tachycardia_s, unreadable_s, checked_s, burden)


def flatten_decisions(decisions: Sequence[Decision], duration_s: float) -> dict[str, FloatArray]:
    """For each rhythm, the stretches of the recording where it has the last word."""
    times = np.array([(one.start_s, one.end_s) for one in decisions], float).reshape(-1, 2)
    # Times are written in milliseconds, so an end may fall just short of the recording's.
    times[times > duration_s - 0.001] = duration_s
    edges = np.unique(times := times.clip(0))
    pieces = np.column_stack([edges[:-1], edges[1:]])
    last_word = np.full(len(pieces), -1)
    for (first, stop), one in zip(np.searchsorted(edges, times), decisions, strict=True):
        last_word[first:stop] = RHYTHMS.index(one.rhythm)
    return {rhythm: unite(pieces[last_word == code]) for code, rhythm in enumerate(RHYTHMS)}


def _outside(spans: FloatArray, checked_s: FloatArray) -> FloatArray:
    rest = intersect(spans, complement(checked_s))
    cut = ~np.isin(rest, spans).all(axis=1)
    return rest[~cut | (rest[:, 1] - rest[:, 0] >= SLIVER_S)]


def read_review(path: Path | None) -> list[Decision]:
    """A fault names the file without its folder, so that a row is the same wherever that lies."""
    try:
        return read_decisions(path) if path else []
    except PaflineError as error:
        raise RecordError(str(error).replace(str(path and path.parent), "reviews")) from None
