"""Find and bridge the stretches of an ECG that hold no signal."""

import numpy as np

from pafline._jit.compiler import njit
from pafline.arrays import FloatArray, IntArray

# A clipped R wave is constant for much less than this; a lead that is off, for longer.
MIN_FLAT_S = 0.5
# A beat survives the loss of a few samples.
MAX_DROPOUT_S = 0.04


def find_gaps(ecg: FloatArray, fs: float) -> IntArray:
    """Return a `[start, stop)` row of sample indices for each non-finite or flat stretch."""
    return _find_gaps(ecg, round(MIN_FLAT_S * fs))


def drop_short_gaps(gaps: IntArray, fs: float) -> IntArray:
    return gaps[gaps[:, 1] - gaps[:, 0] > MAX_DROPOUT_S * fs]


def draw_through(ecg: FloatArray, gaps: IntArray) -> FloatArray:
    """Draw a straight line through each gap, so that filters see no step. `ecg` is not changed."""
    return _draw_lines(ecg, gaps) if gaps.size else ecg


def bridge_gaps(ecg: FloatArray, fs: float) -> tuple[FloatArray, IntArray]:
    """Return the signal with lines through all its gaps, and the gaps that can hide a beat."""
    gaps = find_gaps(ecg, fs)
    return draw_through(ecg, gaps), drop_short_gaps(gaps, fs)


@njit()
def _find_gaps(ecg: FloatArray, min_flat: int) -> IntArray:
    edges = [0][:0]
    start = 0
    while start < ecg.size:
        # Most spans are plainly alive, and a test without branches clears them quickly.
        span = ecg[start : start + min_flat // 2]
        finite = True
        for i in range(span.size):
            finite &= np.isfinite(span[i])
        if finite and span[0] != span[-1]:
            start += span.size
            continue
        span_stop = start + span.size
        while start > 0 and ecg[start - 1] == ecg[start]:
            start -= 1
        while start < span_stop:
            stop = start + 1
            while stop < ecg.size and ecg[stop] == ecg[start]:
                stop += 1
            if stop - start >= min_flat or not np.isfinite(ecg[start]):
                if len(edges) and edges[-1] >= start:
                    edges[-1] = stop
                else:
                    edges.extend((start, stop))
            start = stop
    return np.array(edges).reshape(-1, 2)


@njit()
def _draw_lines(ecg: FloatArray, gaps: IntArray) -> FloatArray:
    bridged = ecg.copy()
    for start, stop in gaps:
        if stop - start == ecg.size:
            return np.zeros(ecg.size)
        before = ecg[start - 1] if start > 0 else ecg[stop]
        after = ecg[stop] if stop < ecg.size else before
        step = (after - before) / (stop - start + 1)
        for i in range(start, stop):
            bridged[i] = before + step * (i - start + 1)
    return bridged
