"""A reviewer's decisions, laid over the model's rhythm."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.ecg.spans import complement, intersect, lie_in, unite
from pafline.io.reviews import RHYTHMS, Decision
from pafline.io.reviews.table import WITH_TACHYCARDIA

# A decision with rounded times leaves a sliver of the stretch that it was meant to cover.
SLIVER_S = 1.0
# A call is a rhythm's place in `RHYTHMS`, or one of these.
UNREAD, CONFLICT, AF_WITH_TACHYCARDIA = -1, -2, len(RHYTHMS)
_RHYTHM_OF_CALL = (*RHYTHMS, "af")


class Calls(NamedTuple):
    """A call for each piece of a recording."""

    edges_s: FloatArray
    codes: IntArray

    def find(self, *codes: int) -> FloatArray:
        """The stretches that have one of these calls."""
        pieces_s = np.column_stack([self.edges_s[:-1], self.edges_s[1:]])
        return unite(pieces_s[np.isin(self.codes, codes)])

    def to_decisions(self) -> list[Decision]:
        """In the order of time. They do not overlap."""
        decisions = [
            Decision(
                start_s, end_s, rhythm, WITH_TACHYCARDIA if code == AF_WITH_TACHYCARDIA else {}
            )
            for code, rhythm in enumerate(_RHYTHM_OF_CALL)
            for start_s, end_s in self.find(code).tolist()
        ]
        return sorted(decisions, key=lambda one: one.start_s)


@dataclass(frozen=True)
class Corrected:
    """Every set of stretches is sorted rows of start and end."""

    af_s: FloatArray
    sources: tuple[str, ...]  # of each episode: `review` if a reviewer confirmed or changed it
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
    edges_s, (codes,) = paint_calls([decisions], duration_s)
    calls, model_af = Calls(edges_s, codes), set(map(tuple, af_s.tolist()))
    decided = _by_rhythm(calls)
    checked_s = unite(*decided.values())
    if checked_s.size:
        af_s = unite(_outside(af_s, checked_s), decided["af"])
        fast_s = decided["atrial_tachycardia"], calls.find(AF_WITH_TACHYCARDIA)
        tachycardia_s = unite(_outside(tachycardia_s, checked_s), *fast_s)
        unreadable_s = unite(_outside(unreadable_s, checked_s), decided["unreadable"])
    confirmed = np.diff(np.searchsorted(decided["af"][:, 0], af_s)).ravel() > 0
    sources = tuple(
        "review" if mark or tuple(span_s) not in model_af else "model"
        for mark, span_s in zip(confirmed, af_s.tolist(), strict=True)
    )
    readable_s = duration_s - np.diff(unreadable_s).sum()
    burden = min(float(np.diff(af_s).sum() / readable_s), 1.0) if readable_s > 0 else None
    return Corrected(af_s, sources, tachycardia_s, unreadable_s, checked_s, burden)


def flatten_decisions(decisions: Sequence[Decision], duration_s: float) -> dict[str, FloatArray]:
    """For each rhythm, the stretches of the recording where it has the last word."""
    edges_s, (codes,) = paint_calls([decisions], duration_s)
    return _by_rhythm(Calls(edges_s, codes))


def paint_calls(
    files: Sequence[Sequence[Decision]], duration_s: float
) -> tuple[FloatArray, list[IntArray]]:
    """The edges of the pieces into which all decisions cut a recording, and each file's calls.

    In a file the later decision counts. One that was made without seeing an earlier one cannot
    overrule that, so the two are in conflict until a third covers them.
    """
    rows = [(one.start_s, one.end_s) for decisions in files for one in decisions]
    times = np.array(rows, float).reshape(-1, 2)
    # Times are written in milliseconds, so an end may fall just short of the recording's.
    times[times > duration_s - 0.001] = duration_s
    edges_s = np.unique(times := times.clip(0))
    places = iter(np.searchsorted(edges_s, times).tolist())
    painted = [np.full(max(edges_s.size - 1, 0), UNREAD) for _ in files]
    for decisions, codes in zip(files, painted, strict=True):
        for one in decisions:
            own = codes[slice(*next(places))]
            code = AF_WITH_TACHYCARDIA if one.with_tachycardia else RHYTHMS.index(one.rhythm)
            if one.in_conflict:
                own[:] = np.where(np.isin(own, [UNREAD, *_calls_of(one.rhythm)]), code, CONFLICT)
            else:
                own[:] = code
    return edges_s, painted


def restate(now: Corrected, start_s: float, end_s: float) -> list[Decision]:
    """The decisions that confirm a stretch as it stands, and so change no figure.

    They also cover any sliver beside the stretch, which would otherwise be dropped.
    """
    span_s, sets = np.array([[start_s, end_s]]), (now.af_s, now.tachycardia_s, now.unreadable_s)
    while True:
        open_s = complement(unite(now.checked_s, span_s))
        rest_s = np.vstack([intersect(spans_s, open_s) for spans_s in sets])
        is_sliver = (np.diff(rest_s)[:, 0] < SLIVER_S) & np.isin(rest_s, span_s).any(axis=1)
        if not is_sliver.any():
            break
        span_s = unite(span_s, rest_s[is_sliver])
    edges_s = np.unique(np.vstack([span_s, *sets]).clip(*span_s[0]))
    af, fast, unreadable = (lie_in(spans_s, edges_s[:-1]) for spans_s in sets)
    choices = [AF_WITH_TACHYCARDIA, *map(RHYTHMS.index, ("af", "atrial_tachycardia", "unreadable"))]
    codes = np.select([af & fast, af, fast, unreadable], choices, RHYTHMS.index("not_af"))
    return Calls(edges_s, codes).to_decisions()


def _calls_of(rhythm: str) -> list[int]:
    return [code for code, name in enumerate(_RHYTHM_OF_CALL) if name == rhythm]


def _by_rhythm(calls: Calls) -> dict[str, FloatArray]:
    return {rhythm: calls.find(*_calls_of(rhythm)) for rhythm in RHYTHMS}


def _outside(spans: FloatArray, checked_s: FloatArray) -> FloatArray:
    rest = intersect(spans, complement(checked_s))
    cut = ~np.isin(rest, spans).all(axis=1)
    return rest[~cut | (rest[:, 1] - rest[:, 0] >= SLIVER_S)]
