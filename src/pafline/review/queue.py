"""Which stretches a person should look at, and how much each can matter to the burden.

What is at stake in a stretch is its share of the recording, times the chance that a reviewer
overturns it, which is estimated from the model's doubt. benchmarks/review_queue.py tests the order.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray
from pafline.ecg.spans import complement, covered, find_runs, intersect, lie_in, unite
from pafline.engine.decisions import SLIVER_S, Corrected
from pafline.review.records import Rhythm

# A beat's doubt is the model's probability of the other answer. A passage is listed where that,
# averaged over some beats, passes a level.
NEAR_MISS_LEVEL, WEAK_AF_LEVEL, DOUBT_BEATS = 0.05, 0.2, 15
# A reviewer overturns a stretch about as often as its mean doubt, squared, times these.
OVERTURNED = {"af": 2.0, "weak_af": 0.5, "near_miss": 4.0, "atrial_tachycardia": 4.0}
SHORTEST_DOUBT_S, JOINED_WITHIN_S = 8.0, 30.0
# Episodes of this length or more have their doubtful passages listed on their own.
LONG_EPISODE_S = 300.0
# The chance that unreadable time is readable, and then unlike the rest of the record.
UNREADABLE_CHANCE, SHORTEST_UNREADABLE_S = 0.002, 30.0


class Item(NamedTuple):
    stake: float  # how far a decision on it is expected to move the burden, from 0 to 1
    kind: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Doubts:
    """What the beats say against the model's rhythm. It does not change with the review."""

    edges_s: FloatArray  # between the beats
    doubt_s: FloatArray  # the seconds up to each edge, each weighted by its doubt
    near_misses_s: FloatArray
    weak_af_s: FloatArray


def find_doubts(times_s: FloatArray, af_probability: FloatArray, model: Rhythm) -> Doubts:
    nothing = np.empty((0, 2))
    if times_s.size < DOUBT_BEATS:
        return Doubts(np.zeros(1), np.zeros(1), nothing, nothing)
    edges_s = np.concatenate([times_s[:1], (times_s[1:] + times_s[:-1]) / 2, times_s[-1:]])
    in_af = lie_in(model.af_s, times_s)
    doubt = np.nan_to_num(np.where(in_af, 1 - af_probability, af_probability)).clip(0, 1)
    readable_s = np.diff(edges_s) - covered(model.unreadable_s, edges_s)
    doubt_s = np.append(0, np.cumsum(doubt * readable_s))

    smooth = np.convolve(doubt, np.full(DOUBT_BEATS, 1 / DOUBT_BEATS), "same")
    near_s = _lasting(_join(edges_s[find_runs((smooth > NEAR_MISS_LEVEL) & ~in_af)]))
    # A short break between two episodes is a near miss as a whole.
    near_s = intersect(unite(near_s, _join(model.af_s)), complement(unite(*model)))
    weak_s = _join(edges_s[find_runs(smooth > WEAK_AF_LEVEL)])
    weak_s = intersect(weak_s, _lasting(model.af_s, LONG_EPISODE_S))
    return Doubts(edges_s, doubt_s, _lasting(near_s), _lasting(weak_s))


def list_items(doubts: Doubts, model: Rhythm, now: Corrected, duration_s: float) -> list[Item]:
    """What no decision has settled yet, the highest stake first."""
    open_s = complement(now.checked_s)
    weak_s = _lasting(intersect(doubts.weak_af_s, open_s))
    stretches = {
        # An episode that has a doubtful passage does not get that passage's stake as well.
        "af": (intersect(model.af_s, now.af_s), intersect(open_s, complement(weak_s))),
        "weak_af": (weak_s, open_s),
        "near_miss": (_lasting(intersect(doubts.near_misses_s, open_s)), open_s),
        "atrial_tachycardia": (intersect(model.tachycardia_s, now.tachycardia_s), open_s),
        "unreadable": (
            _lasting(intersect(model.unreadable_s, open_s), SHORTEST_UNREADABLE_S),
            open_s,
        ),
    }
    items = []
    for kind, (spans, counted_s) in stretches.items():
        if not spans.size:
            continue
        parts = intersect(spans, counted_s)
        owner = np.searchsorted(spans[:, 0], parts[:, 0], "right") - 1
        left_s = np.bincount(owner, np.diff(parts).ravel(), len(spans))
        at_ends = np.interp(parts, doubts.edges_s, doubts.doubt_s)
        doubt = np.bincount(owner, np.diff(at_ends).ravel(), len(spans)) / np.maximum(left_s, 1e-3)
        chance = OVERTURNED[kind] * doubt**2 if kind in OVERTURNED else UNREADABLE_CHANCE
        wrong_s = np.minimum(chance, 1) * left_s
        pending = left_s >= np.minimum(SLIVER_S, np.diff(spans).ravel() / 2)
        rows = zip((wrong_s[pending] / duration_s).tolist(), spans[pending].tolist(), strict=True)
        items += [Item(stake, kind, *span) for stake, span in rows]
    return sorted(items, reverse=True)


def _join(spans: FloatArray) -> FloatArray:
    return complement(_lasting(complement(spans), JOINED_WITHIN_S))


def _lasting(spans: FloatArray, shortest_s: float = SHORTEST_DOUBT_S) -> FloatArray:
    return spans[spans[:, 1] - spans[:, 0] >= shortest_s]
