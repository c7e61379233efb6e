"""How likely an episode is to be real: that a reader would call over half of it AF."""

import numpy as np

from pafline.arrays import FloatArray
from pafline.detection.context import trust_in_context

FEATURES = 5


def to_probability(log_odds: FloatArray) -> FloatArray:
    return 0.5 + np.tanh(log_odds / 2) / 2


def describe_episodes(
    episodes_s: FloatArray, times_s: FloatArray, log_odds: FloatArray
) -> FloatArray:
    """Features (episode, `FEATURES`), of which the confidence is a logistic regression."""
    first, stop = np.searchsorted(times_s, episodes_s.T)
    sums = np.append(0, np.cumsum(np.clip(log_odds, -6, 6), dtype=np.float64))
    beats = stop - first
    sureness = (sums[stop] - sums[first]) / np.maximum(beats, 1)
    is_strip = np.full(beats.size, 1 - trust_in_context(times_s.size))
    columns = [sureness, np.log(beats + 1) - 3, np.ones(beats.size), is_strip, is_strip * sureness]
    return np.column_stack(columns)
