"""What the minutes and hours around a beat say: how much AF they hold, and what it looks like.

A few irregular beats are likelier to be AF in someone who was in AF a minute ago, and a steadier
stretch amid AF is likelier to be AF if it keeps that rate than if it has the person's sinus rate.
"""

import numpy as np

from pafline._jit.compiler import njit
from pafline.arrays import FloatArray
from pafline.detection.timing import LONGEST_S, SHORTEST_S

FEATURES = 30
OWN_ODDS = 1  # the feature that is a quarter of the beat's own log-odds
_SPANS = (12.0, 50.0, 250.0, 2000.0)  # in beats, over which a neighbour's weight falls to 1/e
_LIKENESS_SPANS = (100.0, 2000.0)


def trust_in_context(beats: int) -> float:
    """From 0 for a strip, which has no context, to 1 for a recording of 256 beats or more."""
    return min(max((beats - 128) / 128, 0.0), 1.0)


def describe_context(rr_s: FloatArray, log_odds: FloatArray) -> FloatArray:
    """Features (beat, `FEATURES`) of one recording, given each beat's own log-odds of AF."""
    level = np.log(np.clip(rr_s, SHORTEST_S, LONGEST_S) / 0.75).astype(np.float32)
    step = np.diff(level, prepend=level[0])
    rough, ones = np.minimum(np.abs(step), 0.3), np.ones_like(level)
    odds = np.exp(np.clip(log_odds, -12, 12).astype(np.float32))
    af, other = odds / (odds + 3), 1 / (1 + 20 * odds)
    rows = [ones, np.clip(log_odds, -8, 8) / 4, 2 * af, np.tanh(1.2 * level), np.tanh(3 * step)]
    for span in _SPANS:
        sides = _fade(af, span) / (_fade(ones, span) + 1)
        rows += [np.log(side + 0.002) / 3 + 1 for side in sides]
    near = _fade(ones, 3.0).sum(axis=0)
    own_level, own_rough = (_fade(x, 3.0).sum(axis=0) / near for x in (level, rough))
    rows.append(np.log(own_rough + 0.01) + 2.5)
    for span in _LIKENESS_SPANS:
        for weight in (af, other):
            total = _fade(weight, span).sum(axis=0) + 2
            usual_level, usual_rough = (
                (_fade(weight * x, span).sum(axis=0) + 2 * own) / total
                for x, own in ((level, own_level), (rough, own_rough))
            )
            rows += [np.tanh(3 * (x - usual_level)) for x in (level, own_level)]
            rows.append(np.log((own_rough + 0.02) / (usual_rough + 0.02)))
    # A run of three early beats, and how common such runs are.
    slower = np.maximum(level, np.append(level[1:], level[-1]))
    slowest = np.maximum(slower, np.append(slower[0], slower[:-1]))
    early = _fade(other * slowest, 30.0).sum(axis=0) / (_fade(other, 30.0).sum(axis=0) + 1e-3)
    run = np.clip(6 * (early - slowest) - 0.9, 0, 1)
    rows.append(2 * run)
    for span in (25.0, 250.0, 2000.0):
        share = _fade(run * (1 - af), span).sum(axis=0) / (_fade(1 - af, span).sum(axis=0) + 10)
        rows.append(np.log(share + 0.002) / 1.5 + 3)
    return np.array(rows, np.float32).T


@njit(fastmath=True)
def _fade(values: FloatArray, span: float) -> FloatArray:
    """Sums with fading weights: up to each value in row 0, and from it on in row 1."""
    sums, keep = np.empty((2, values.size), np.float32), np.exp(-1 / span)
    before = after = 0.0
    for i in range(values.size):
        before, after = keep * before + values[i], keep * after + values[-1 - i]
        sums[0, i], sums[1, -1 - i] = before, after
    return sums
