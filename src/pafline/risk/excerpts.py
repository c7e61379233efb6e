"""Finding a record's beats again inside another record, which shows that they are one person."""

from collections.abc import Sequence

import numpy as np

from pafline.arrays import BoolArray, FloatArray

PROBE_BEATS, PROBES = 128, 16
# Two detectors, or one at two sampling rates, place a beat this close together.
TOLERANCE_S = 0.03
# A rhythm that keeps closer than this to a metronome, such as a paced one, could be anybody's.
LEAST_WANDER_S = 0.06


def cut_probes(times_s: FloatArray) -> list[FloatArray]:
    """Some runs of beats from all over a record, each counted from its first beat."""
    if times_s.size < PROBE_BEATS:
        return []
    starts = np.linspace(0, times_s.size - PROBE_BEATS, PROBES).astype(int)
    probes = [times_s[start : start + PROBE_BEATS] - times_s[start] for start in starts]
    return [p for p in probes if np.std(p - np.linspace(0, p[-1], p.size)) > LEAST_WANDER_S]


def find_probes(times_s: FloatArray, probes: Sequence[FloatArray]) -> BoolArray:
    """Whether each probe's beats all recur in `times_s`."""
    spans_s = times_s[PROBE_BEATS - 1 :] - times_s[: max(times_s.size - PROBE_BEATS + 1, 0)]
    order = np.argsort(spans_s)
    spans_s, found = spans_s[order], np.zeros(len(probes), np.bool_)
    for number, probe in enumerate(probes):
        low, high = np.searchsorted(spans_s, (probe[-1] - TOLERANCE_S, probe[-1] + TOLERANCE_S))
        starts = order[low:high]
        for beats in (np.arange(31, 127, 32), np.arange(PROBE_BEATS)):
            misses_s = times_s[starts[:, None] + beats] - times_s[starts, None] - probe[beats]
            starts = starts[(np.abs(misses_s) < TOLERANCE_S).all(axis=1)]
        found[number] = starts.size > 0
    return found
