"""The alarms that a wearer would get from a risk and a threshold."""

import numpy as np

from pafline.arrays import BoolArray, FloatArray


def raise_alarms(
    times_s: FloatArray, is_high: BoolArray, to_onset_s: FloatArray, horizon_s: float
) -> BoolArray:
    """An alarm sounds when the risk is high, and stands until the horizon or the next onset."""
    raised, stands_until_s = np.zeros(times_s.size, np.bool_), -np.inf
    for row in np.flatnonzero(is_high).tolist():
        if times_s[row] >= stands_until_s:
            raised[row] = True
            stands_until_s = times_s[row] + min(horizon_s, to_onset_s[row])
    return raised
