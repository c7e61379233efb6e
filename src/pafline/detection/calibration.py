"""The square pulses with which a recorder shows its scale, before or after the ECG."""

from dataclasses import replace

import numpy as np

from pafline.arrays import FloatArray
from pafline.recordings import Signal

_PIECE_S, _MARGIN_S, _LONGEST_PAUSE_S = 10.0, 0.1, 2.0
# A pulse rises within 20 ms between two level stretches, which no wave of a heart does.
_EDGE_S, _LEVEL_S, _WIDTHS_S = 0.02, 0.05, (0.07, 1.05)
_LEAST_MV, _RIPPLE = 0.4, 0.1


def blank_calibration(signal: Signal) -> Signal:
    """The same signal, with NaN where it begins or ends with such pulses."""
    piece, spans = round(_PIECE_S * signal.fs), list[tuple[int, int]]()
    start = signal.skip_gap(0)
    while start < signal.samples and (found := _find_pulses(signal, start, start + piece)):
        spans += found
        start = found[-1][1]
    if start + piece < signal.samples:
        spans += _find_pulses(signal, signal.samples - piece, signal.samples)
    if not spans:
        return signal
    joined = [list(spans[0])]
    for first, stop in spans[1:]:
        if first - joined[-1][1] < _LONGEST_PAUSE_S * signal.fs:
            joined[-1][1] = stop
        else:
            joined.append([first, stop])

    def read(start: int, stop: int) -> FloatArray:
        values = np.array(signal.read(start, stop))
        for low, high in joined:
            values[:, max(low - start, 0) : max(high - start, 0)] = np.nan
        return values

    return replace(signal, read=read)


def _find_pulses(signal: Signal, start: int, stop: int) -> list[tuple[int, int]]:
    """In the first lead: a step, a level top, and a step back of the same size."""
    lead, fs = signal.read(start, min(stop, signal.samples))[0], signal.fs
    edge, level = round(_EDGE_S * fs), round(_LEVEL_S * fs)
    jumps = (lead[edge:] - lead[:-edge])[level : lead.size - edge - level]
    at = np.flatnonzero(np.abs(jumps) > _LEAST_MV)
    before, after = (
        lead[at[:, None] + shift + np.arange(level + 1)] for shift in (0, level + edge)
    )
    ripple = np.maximum(np.ptp(before, axis=1), np.ptp(after, axis=1))
    at = at[ripple < _RIPPLE * np.abs(jumps[at])]
    at = at[np.diff(at, prepend=-level - 1) > level].tolist()
    margin, pulses = round(_MARGIN_S * fs), list[tuple[int, int]]()
    while len(at) > 1:
        rise, fall = at.pop(0), at[0]
        is_undone = abs(jumps[rise] + jumps[fall]) < 2 * _RIPPLE * abs(jumps[rise])
        if is_undone and _WIDTHS_S[0] < (fall - rise) / fs < _WIDTHS_S[1]:
            pulses.append(
                (start + level + rise - margin, start + level + at.pop(0) + edge + margin)
            )
    return pulses
