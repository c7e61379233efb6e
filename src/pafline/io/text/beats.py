"""Beat times from a text file's column of RR intervals or of times."""

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.text.names import names_samples, seconds_per
from pafline.io.text.table import Column
from pafline.io.text.times import UNIX_TIMES_S, counts_rows, known_unit_s, read_axis
from pafline.recordings import BeatSeries

MEDIAN_RR_S = (0.25, 2.5)  # 240 to 24 beats a minute
_SHORTEST_GAP_S = 2.0  # a phone stamps beats up to a second or so late
_LATE_BEATS = 30


def interval_unit_s(median: float) -> float | None:
    """Seconds or milliseconds, whichever makes this a heart's interval."""
    return next((s for s in (1.0, 1e-3) if MEDIAN_RR_S[0] <= median * s <= MEDIAN_RR_S[1]), None)


def from_intervals(file: str, column: Column, axis: Column | None, fs: float | None) -> BeatSeries:
    """The first beat is at 0 s. A time column places the beats, or at least the gaps."""
    values, notes = column.checked(file).astype(np.float64), []
    usable = values > 0
    _require_beats(file, np.count_nonzero(usable) + 1)
    median, stated_s = float(np.median(values[usable])), seconds_per(column.unit)
    unit_s = interval_unit_s(median)
    if names_samples(f"{column.name} {column.unit}"):
        unit_s = 1 / _require_rate(file, "intervals in samples", fs)
    elif stated_s and 0.15 <= median * stated_s <= 4:
        unit_s = stated_s
    elif unit_s:
        notes.append(f"From their size, the intervals are read as {'s' if unit_s == 1 else 'ms'}.")
    else:
        raise RecordError(
            f"ambiguous: {file} has intervals of about {median:g}, which is no heartbeat in ms or "
            "in s. If they count samples, name the column rr_samples and pass --fs."
        )
    if (negative := np.count_nonzero(values < 0)) > max(0.1 * values.size, 1):
        raise RecordError(
            f"unreadable: {file} has {negative:,} negative intervals. Check that the column holds "
            "RR intervals, or name the right one with --lead."
        )
    if dropped := values.size - np.count_nonzero(usable):
        notes.append(f"Left out {dropped:,} intervals that are empty, zero or negative.")
    rr_s = values[usable] * unit_s
    limits.check_duration(file, float(rr_s.max()))
    times_s = np.concatenate([[0], np.cumsum(values[usable]) * unit_s])
    if axis is None or (counts_rows(axis) and known_unit_s(axis) is None):
        return _to_series(file, times_s, notes)

    stamps = read_axis(file, axis)
    steps = np.diff(stamps[usable])
    if not (steps > 0).any():
        return _to_series(file, times_s, notes)
    stamp_s = known_unit_s(axis) or interval_unit_s(float(np.median(steps[steps > 0])))
    if stamp_s is None:
        return _to_series(file, times_s, [*notes, "The time column has no clear unit: not used."])
    agree = any(np.mean(np.abs(steps * stamp_s - rr) < 0.006) > 0.9 for rr in (rr_s[1:], rr_s[:-1]))
    if agree and not axis.is_clock and np.nanmin(stamps) * stamp_s < UNIX_TIMES_S[0]:
        return _from_moments(file, stamps[values != 0] * stamp_s, False, notes)
    return _to_series(file, _open_gaps(times_s, stamps[usable] * stamp_s, notes), notes)


def from_times(file: str, axis: Column, fs: float | None) -> BeatSeries:
    values, notes = read_axis(file, axis), []
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    _require_beats(file, np.count_nonzero(steps > 0) + 1)
    median, unit_s = float(np.median(steps[steps > 0])), known_unit_s(axis)
    whole = not (values % 1).any()
    if not (unit_s and 0.15 <= median * unit_s <= 4):
        if whole and median >= 10:
            what = "sample numbers"
            if not names_samples(axis.name):
                what = f"whole numbers about {median:g} apart, which may be sample numbers or ms"
            unit_s = 1 / _require_rate(file, what, fs)
            notes.append(f"The values are read as the sample numbers of beats at {fs:g} Hz.")
        elif unit_s is None and not counts_rows(axis) and (unit_s := interval_unit_s(median)):
            notes.append(f"The values are read as beat times in {'s' if unit_s == 1 else 'ms'}.")
        else:
            unit_s = None
    if unit_s is None or not 0.15 <= median * unit_s <= 4:
        raise RecordError(
            f"no beats: {file} has only times, and their steps of about {median:g} are no "
            "heartbeats. Check the unit and --fs, or export the voltages too."
        )
    return _from_moments(file, values * unit_s, axis.is_clock, notes)


def _from_moments(file: str, times_s: FloatArray, is_clock: bool, notes: list[str]) -> BeatSeries:
    times_s = times_s[np.isfinite(times_s)]
    steps = np.diff(times_s)
    if steps[back := int(steps.argmin())] < -MEDIAN_RR_S[1]:
        raise RecordError(
            f"unreadable: {file} has beat times that go back, from {times_s[back]:.12g} s to "
            f"{times_s[back + 1]:.12g} s. Sort them, or save each recording as a file of its own."
        )
    if disordered := np.count_nonzero(steps <= 0):
        notes.append(f"Sorted or merged {disordered:,} beats that are repeated or out of order.")
    first = float(times_s.min())
    # An elapsed time on a clock starts near zero, and a time of day does not.
    if first < 0 or first > UNIX_TIMES_S[0] or (is_clock and first > 60):
        notes.append("Times count from the first beat.")
        times_s = times_s - first
    return _to_series(file, times_s, notes)


def _open_gaps(times_s: FloatArray, stamps_s: FloatArray, notes: list[str]) -> FloatArray:
    """Add the time for which the stamps run ahead of the intervals and stay ahead."""
    lag_s = np.concatenate([stamps_s - times_s[1:], np.full(_LATE_BEATS - 1, np.nan)])
    floor_s = np.fmin.reduce(np.lib.stride_tricks.sliding_window_view(lag_s, _LATE_BEATS), axis=1)
    jumps_s = np.diff(floor_s, prepend=floor_s[0])
    gaps = np.flatnonzero(jumps_s > _SHORTEST_GAP_S)
    if not gaps.size:
        return times_s
    notes.append(f"Gaps in the time column: {gaps.size}, of {jumps_s[gaps].sum():.4g} s in all.")
    return np.concatenate([[0], np.insert(np.diff(times_s), gaps, jumps_s[gaps]).cumsum()])


def _to_series(file: str, times_s: FloatArray, notes: list[str]) -> BeatSeries:
    limits.check_duration(file, float(times_s.max()))
    # A microsecond is finer than any recorder, and coarser than the rounding of a long sum.
    times_s = np.unique(np.round(times_s, 6))
    return BeatSeries(times_s, float(times_s[-1]), tuple(notes))


def _require_beats(file: str, count: int | np.integer) -> None:
    if count < 3:
        raise RecordError(f"too short: {file} has fewer than 3 beats. Use a longer recording.")


def _require_rate(file: str, what: str, fs: float | None) -> float:
    if fs is None:
        raise RecordError(
            f"ambiguous: {file} has {what}, and no sampling rate. Pass --fs, for example "
            "--fs 250, or --fs 1000 for ms."
        )
    return fs
