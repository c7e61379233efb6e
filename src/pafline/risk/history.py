"""A recording as a monitor would have come to know it: each minute read without its future."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pafline.arrays import BoolArray, FloatArray, IntArray
from pafline.ecg.scan import Stretch, scan_ecg
from pafline.recordings import BeatSeries, Signal
from pafline.risk.events import LONGEST_RR_S, UNLIKE
from pafline.risk.waves import P_MEASURES, measure_waves

MINUTE_S = 60.0
# An answer takes 5 minutes, less what a recording loses before its first beat and after its last.
LEAST_SPAN_S = 285.0
LEAST_READABLE_S = 240.0
# The detector needs a few beats to settle on its thresholds.
LEAD_IN_S = 8.0
# A beat this close to a piece's end may be cut off, and is left to the next piece.
LAG_S = 0.3
# Two pieces can place one beat slightly apart.
SAME_BEAT_S = 0.2
# An interval this many times as long as both its neighbours may hide a beat.
MISSED_BEAT = 1.7
MINUTES_PER_READ = 30


@dataclass(frozen=True)
class History:
    times_s: FloatArray
    duration_s: float
    readable: BoolArray  # for each beat, whether the interval that it ends can be trusted
    # The rest needs a waveform, and is None without one.
    unlikeness: FloatArray | None = None  # for each beat
    p_waves: FloatArray | None = None  # the `P_MEASURES` of each minute

    def known_at(self, moments_s: FloatArray) -> IntArray:
        """How many beats are known at each moment."""
        lag_s = 0.0 if self.unlikeness is None else LAG_S
        return np.searchsorted(self.times_s, moments_s - lag_s, side="right")

    def sum_readable_s(self) -> FloatArray:
        """The time that trusted intervals cover after 0, 1, 2 and so on beats."""
        rr_s = np.diff(self.times_s, prepend=-np.inf)
        return np.append(0.0, np.cumsum(np.where(self.readable & (rr_s < LONGEST_RR_S), rr_s, 0)))

    def without_waveform(self) -> "History":
        return History(self.times_s, self.duration_s, self.readable)


def read_history(
    recording: Signal | BeatSeries, progress: Callable[[float], None] | None = None
) -> History:
    """`progress` is told how many seconds are done."""
    if isinstance(recording, BeatSeries):
        times_s: FloatArray = np.asarray(recording.times_s, dtype=np.float64)
        return History(times_s, recording.duration_s, np.ones(times_s.size, dtype=np.bool_))
    fs, last_s, settled_s, in_doubt = recording.fs, -np.inf, 0.0, False
    times: list[FloatArray] = [np.empty(0)]
    readable = [np.empty(0, dtype=np.bool_)]
    unlikeness, p_waves = [np.empty(0, dtype=np.float32)], []
    for end_s, offset, leads in _cut_pieces(recording):
        piece, unlike, p_wave, in_doubt = _read_piece(leads, fs, in_doubt)
        times_s = offset / fs + piece.times_s
        new = (times_s > max(settled_s, last_s + SAME_BEAT_S)) & (times_s <= end_s - LAG_S)
        starts, ends = piece.unreadable_s.T
        since_s = np.append(0.0, piece.times_s)[:-1]
        spoilt = np.searchsorted(starts, piece.times_s) > np.searchsorted(ends, since_s, "right")
        times.append(times_s[new])
        readable.append(~spoilt[new])
        unlikeness.append(unlike[new].astype(np.float32))
        p_waves.append(p_wave)
        settled_s, last_s = end_s - LAG_S, times_s[new].max(initial=last_s)
        if progress:
            progress(end_s)
    return History(
        np.concatenate(times),
        recording.duration_s,
        np.concatenate(readable),
        np.concatenate(unlikeness),
        np.reshape(p_waves, (-1, len(P_MEASURES))),
    )


def _read_piece(
    leads: FloatArray, fs: float, was_in_doubt: bool
) -> tuple[Stretch, FloatArray, FloatArray, bool]:
    """The beats of a piece, their `measure_waves`, and whether they leave room for doubt.

    Searching the first lead alone takes half the time, and is enough while it leaves no doubt.
    """
    for searched in [leads] if was_in_doubt or len(leads) == 1 else [leads[:1], leads]:
        piece = next(scan_ecg(Signal.from_array(searched, fs)))
        shown = piece.leads if searched is leads else leads[:2]
        unlikeness, p_wave = measure_waves(shown, fs, piece.times_s)
        in_doubt = piece.unreadable_s.size > 0 or _has_faults(piece.times_s, unlikeness)
        if not in_doubt:
            break
    return piece, unlikeness, p_wave, in_doubt


def _has_faults(times_s: FloatArray, unlikeness: FloatArray) -> bool:
    """Whether a beat seems missed, or false: of an odd shape, and with no pause after it."""
    rr_s = np.diff(times_s)
    if rr_s.size < 3:
        return True
    missed = rr_s[1:-1] > MISSED_BEAT * np.maximum(rr_s[:-2], rr_s[2:])
    crowded = rr_s[:-1] + rr_s[1:] < MISSED_BEAT * rr_s.mean()
    return bool(missed.any() or (crowded & ~(unlikeness[1:-1] < 2 * UNLIKE)).any())


def _cut_pieces(signal: Signal) -> Iterator[tuple[float, int, FloatArray]]:
    """For each minute and the remainder: its end, its first sample and its leads."""
    fs, length = signal.fs, round((MINUTE_S + LEAD_IN_S) * signal.fs)
    minutes = np.arange(1, np.ceil(signal.duration_s / MINUTE_S) + 1)
    ends_s = np.minimum(MINUTE_S * minutes, signal.duration_s)
    stops = np.minimum(np.round(ends_s * fs).astype(np.int64), signal.samples)
    for batch in range(0, stops.size, MINUTES_PER_READ):
        own = slice(batch, batch + MINUTES_PER_READ)
        first = max(int(stops[batch]) - length, 0)
        leads = signal.read(first, int(stops[own][-1]))
        for end_s, stop in zip(ends_s[own].tolist(), stops[own].tolist(), strict=True):
            start = max(stop - length, 0)
            yield end_s, start, leads[:, start - first : stop - first]
