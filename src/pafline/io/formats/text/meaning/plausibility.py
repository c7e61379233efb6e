"""Whether a series of intervals behaves as a heart does.

AF is as irregular as chance, so irregularity proves nothing. The limits lie beyond what the
reference beats of the public databases show, with their AF, ectopic beats and missed beats.
"""

import numpy as np

from pafline.arrays import FloatArray

RR_S = (0.2, 3.0)
_MOST_VALUES = 50_000
_MANY = 200  # with fewer intervals, how one follows another says little
_LONG = 3000
_MIDSCALES = np.array([0.512, 1.0, 1.024, 2.048])  # a converter's middle in counts, or gravity
_WALK = 64


def doubt_intervals(rr_s: FloatArray, named: bool) -> str | None:
    """Why these are no heartbeats, if they are not. A name such as `rr` settles a close case."""
    rr_s = rr_s[:_MOST_VALUES]
    median, steps = float(np.median(rr_s)), np.diff(rr_s)
    outside = np.count_nonzero((rr_s < RR_S[0]) | (rr_s > RR_S[1]))
    if outside > (0.3 if named else 0.06) * rr_s.size + 3:
        return f"{outside / rr_s.size:.0%} of them lie outside {RR_S[0]:g} to {RR_S[1]:g} s"
    if rr_s.size < 20:
        return None
    low, lower, upper, high = np.quantile(rr_s, [0.05, 0.25, 0.75, 0.95]) / median
    changes = np.abs(steps[np.abs(steps) > 1e-7]) / median
    if 5 < changes.size < 0.45 * steps.size and upper - lower > 0.03 and np.median(changes) > 0.02:
        return "each is repeated over several rows, as in a series with a fixed rate"
    if not named and changes.size < 0.3 * steps.size:
        return "they hardly ever change"
    if not named and (low < 0.25 or high > 4 or upper - lower > 1.5):
        return "they spread more widely than a heart's do"
    if rr_s.size < _MANY:
        return None
    limit = np.quantile(np.abs(steps), 0.95)
    steps = steps.clip(-limit, limit)
    step = np.median(np.abs(steps)) / median
    likeness = np.array([steps[lag:] @ steps[:-lag] for lag in range(1, 21)])
    likeness /= steps @ steps + 1e-30
    # Slow, deep breathing makes a heart's intervals a smooth wave too.
    trough = int(likeness[:10].argmin())
    breathes = likeness[trough] < -0.35 and likeness[trough:].max() > 0.25 and upper - lower < 0.4
    smoothest = np.interp(step, [0.025, 0.05, 0.15], [1, 0.5, 0.45] if named else [0.75, 0.5, 0.2])
    if likeness[0] > smoothest and not breathes:
        return "they run too smoothly from row to row, as a sampled or resampled signal does"
    return None if named else _doubt_level(rr_s.clip(low * median, high * median), likeness[0])


def ticks_like_a_clock(times_s: FloatArray) -> bool:
    """Whether moments keep to one period, as a logger's do however late it stamps each."""
    steps = np.diff(times_s[:_MOST_VALUES])
    if steps.size < 20:
        return False
    span = min(steps.size // 4, 30)
    periods = (times_s[span:][: steps.size - span] - times_s[: steps.size - span]) / span
    lower, period, upper = np.quantile(periods, [0.25, 0.5, 0.75])
    error = np.abs(period / np.array([0.2, 0.25, 0.5, 1, 2]) - 1).min()
    # One that waits a period after each row runs a little slow, but evenly.
    is_even = np.ptp(np.quantile(steps, [0.25, 0.75])) < 0.005 * period
    is_round = error < (0.02 if is_even else 0.002) and upper - lower < 0.005 * period
    return bool(is_round or np.ptp(np.quantile(steps, [0.05, 0.95])) < 0.005 * period)


def _doubt_level(rr_s: FloatArray, likeness: float) -> str | None:
    """A heart's rate wanders over the minutes, and comes back. Chance steps have no `likeness`."""
    near = np.mean(np.diff(rr_s) ** 2)
    if abs(likeness) < 0.15 and np.mean((rr_s[_WALK:] - rr_s[:-_WALK]) ** 2) > 0.6 * _WALK * near:
        return "they drift without coming back, as prices and temperatures do"
    if rr_s.size < _LONG:
        return None
    wander = np.std([part.mean() for part in np.array_split(rr_s, 10)])
    by_chance = rr_s.std() / (rr_s.size / 10) ** 0.5
    centred = np.abs(rr_s.mean() / _MIDSCALES - 1).min() < 0.03
    if wander < 0.002 * rr_s.mean() or (centred and wander < 2.5 * by_chance):
        return "they swing about one fixed level, as a sensor's readings do"
    return None
