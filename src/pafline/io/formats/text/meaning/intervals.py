"""Beat times from a table's column of RR intervals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pafline.arrays import BoolArray, FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.formats.text.columns import Column
from pafline.io.formats.text.meaning import beats
from pafline.io.formats.text.meaning.plausibility import doubt_intervals
from pafline.io.formats.text.meaning.times import UNIX_TIMES_S, counts_rows, known_unit_s, read_axis
from pafline.io.formats.text.names import names_intervals, names_samples, names_time
from pafline.io.units import seconds_per
from pafline.recordings import BeatSeries

_SHORTEST_GAP_S = 2.0  # a phone stamps beats up to a second or so late
_LATE_BEATS = 30
_USUAL_RR_S = (0.3, 1.6)


def from_intervals(
    file: str, column: Column, axis: Column | None, fs: float | None, declared: bool = False
) -> BeatSeries:
    """The first beat is at 0 s. A time column places the beats, or at least the gaps.

    `declared` is whether the user has said that these are intervals. A row's type is that of the
    beat that ends its interval.
    """
    values, notes = column.checked(file).astype(np.float64), list[str]()
    usable = values > 0
    beats.require_beats(file, np.count_nonzero(usable) + 1)
    unit_s = _find_unit_s(file, column, fs, declared, notes)
    if (negative := np.count_nonzero(values < 0)) > max(0.1 * values.size, 1):
        raise RecordError(
            f"unreadable: {file} has {negative:,} negative intervals. Check that the column holds "
            "RR intervals, or name the right one with --lead."
        )
    if dropped := np.count_nonzero(~usable[: np.flatnonzero(usable)[-1]]):
        notes.append(f"Left out {dropped:,} intervals that are empty, zero or negative.")
    rr_s = values[usable] * unit_s
    limits.check_duration(file, float(rr_s.max()))
    stamps_s = _read_stamps_s(file, axis, usable, declared, notes)
    agreed = 0.0 if stamps_s is None else share_agreeing(stamps_s[usable], rr_s)
    if stamps_s is not None and agreed < 0.3:
        _check_pace(file, stamps_s[usable], rr_s)
    named = agreed >= 0.3 or names_intervals(column.name)
    if not declared and (doubt := doubt_intervals(rr_s, named)):
        raise refuse_intervals(file, doubt)
    ends_s: FloatArray = np.cumsum(values[usable]) * unit_s
    if axis is not None and stamps_s is not None:
        ends_s = _place(ends_s, rr_s, stamps_s[usable], agreed >= 0.3 and not axis.is_clock)
    # An interval that follows no other, at the start or after a gap, has its own first beat.
    starts_s = ends_s - rr_s
    fresh = np.flatnonzero(np.append(starts_s[0] > -0.01, starts_s[1:] - ends_s[:-1] > 0.2))
    times_s = np.insert(ends_s, fresh, starts_s[fresh].clip(min=0))
    if column.types is not None:
        column = replace(column, types=np.insert(column.types[usable], fresh, "N"))
    series = beats.from_moments(file, times_s, False, notes, column)
    if not (fresh := fresh[fresh > 0]).size:
        return series
    gaps_s = np.column_stack([ends_s[fresh - 1], starts_s[fresh]]) - series.offset_s
    note = f"Gaps in the time column: {fresh.size:,}, of {np.diff(gaps_s).sum():.4g} s in all."
    return replace(series, notes=(*series.notes, note), gaps_s=tuple(map(tuple, gaps_s.tolist())))


def refuse_intervals(file: str, doubt: str) -> RecordError:
    return RecordError(
        f"ambiguous: {file} has numbers of the size of RR intervals, but {doubt}. If each is "
        "one heartbeat, pass --kind intervals. If they are an ECG, pass --kind ecg and --fs."
    )


def join_row(columns: Sequence[Column], axis: Column | None) -> tuple[Column, Column | None]:
    """The first column, with the further intervals that a row has in the next ones."""
    filled, spare = columns[0].values > 0, []
    for column in columns[1:]:
        more = column.values > 0
        if not more.any() or (more & ~filled).any():
            break
        # A second series of the same beats, such as a corrected one, fills nearly the same rows.
        # But at 120 beats a minute, every row of a log by the second has two intervals.
        ratios = column.values[more] / columns[0].values[more]
        stems = {c.name.rstrip("0123456789_. ") for c in (column, columns[0]) if c.name}
        is_sibling = len(stems) == 1 and np.mean(ratios == 1) < 0.5
        if not (is_sibling or more.sum() < 0.95 * filled.sum()) or not 0.3 < np.median(ratios) < 3:
            break
        filled = more
        spare.append(column)
    if not spare:
        return columns[0], axis
    values = np.column_stack([column.values for column in (columns[0], *spare)])
    kept = values > 0
    fault = next((column.fault for column in (columns[0], *spare) if column.fault), None)
    if axis is not None and counts_rows(axis) and known_unit_s(axis) is None:
        axis = None
    stamps = axis and replace(axis, values=np.repeat(axis.values, kept.sum(axis=1)))
    return replace(columns[0], values=values[kept], fault=fault, types=None), stamps


def share_agreeing(stamps_s: FloatArray, rr_s: FloatArray) -> float:
    """The share of rows whose time is one interval after the last, or before the next."""
    steps_s = np.diff(stamps_s)
    if np.nanstd(rr_s) < 0.006 and np.nanstd(steps_s) < 1e-6:
        return 0.0  # a steady reading that equals the logger's period
    return max(float(np.mean(np.abs(steps_s - rr) < 0.006)) for rr in (rr_s[1:], rr_s[:-1]))


def _find_unit_s(
    file: str, column: Column, fs: float | None, declared: bool, notes: list[str]
) -> float:
    values = column.values[column.values > 0]
    median, stated_s = float(np.median(values)), seconds_per(column.unit)
    if names_samples(column.unit) or (names_samples(column.name) and not stated_s):
        return 1 / beats.require_rate(file, "intervals in samples", fs)
    if stated_s and 0.15 <= median * stated_s <= 4:
        return stated_s
    unit_s = beats.interval_unit_s(median)
    whole = not (values % 1).any()
    if fs and fs != 1000 and whole and _USUAL_RR_S[0] <= median / fs <= _USUAL_RR_S[1]:
        if declared:
            notes.append(f"The intervals are read as numbers of samples at {fs:g} Hz.")
            return 1 / fs
        in_ms = f" If they are ms, for {60_000 / median:.0f} a minute, leave --fs out."
        raise RecordError(
            f"ambiguous: {file} has whole numbers of about {median:g} without a unit. If they are "
            f"intervals in samples, for {60 * fs / median:.0f} beats a minute, add --kind "
            f"intervals.{in_ms if unit_s else ''} If they are an ECG, add --kind ecg."
        )
    if unit_s is None:
        raise RecordError(
            f"ambiguous: {file} has intervals of about {median:g}, which is no heartbeat in ms or "
            "in s. If they count samples, pass --kind intervals and --fs."
        )
    notes.append(f"From their size, the intervals are read as {'s' if unit_s == 1 else 'ms'}.")
    return unit_s


def _read_stamps_s(
    file: str, axis: Column | None, usable: BoolArray, declared: bool, notes: list[str]
) -> FloatArray | None:
    if axis is None:
        return None
    if counts_rows(axis) and known_unit_s(axis) is None:
        if names_time(axis.name) and not declared:
            raise RecordError(
                f"ambiguous: {file} has a column {axis.name[:40]!r} that rises by 1 a row, so its "
                "rows may be seconds and not beats. If each is one beat, pass --kind intervals."
            )
        return None
    stamps = read_axis(file, axis)
    steps = np.diff(stamps[usable])
    if not (steps > 0).any():
        return None
    step = float(np.median(steps[steps > 0]))
    unit_s = known_unit_s(axis) or beats.interval_unit_s(step)
    if unit_s is None and names_time(axis.name) and np.nanstd(steps) < 0.1 * step:
        unit_s = 1.0 if step < 50 else 1e-3
    if unit_s is None:
        notes.append("The time column has no clear unit: not used.")
    return None if unit_s is None else stamps * unit_s


def _check_pace(file: str, stamps_s: FloatArray, rr_s: FloatArray) -> None:
    """Intervals that are one a beat add up to the time that passes, but for dropouts."""
    known = np.isfinite(stamps_s)
    stamps_s, sums_s = stamps_s[known], np.cumsum(rr_s)[known]
    span = min(stamps_s.size // 2, 2 * _LATE_BEATS)
    if span < 10:
        return
    passed_s, summed_s = (x[span:] - x[:-span] for x in (stamps_s, sums_s))
    # A clock that shows only minutes cannot tell.
    if np.median(passed_s) <= 0 or np.mean(np.diff(stamps_s) > 0) < 0.05:
        return
    steps_s = np.diff(stamps_s)
    is_even = np.ptp(np.quantile(passed_s, [0.25, 0.75])) < 0.01 * np.median(passed_s)
    is_grid = is_even and np.ptp(steps_s) < 0.01 and np.ptp(stamps_s - sums_s) > 3
    pace = float(np.median(summed_s) / np.median(passed_s))
    if is_grid or not (0.93 if is_even else 0.6) < pace < (1.07 if is_even else 1.25):
        raise RecordError(
            f"no beats: {file} has a row every {np.median(passed_s) / span:.3g} s and values of "
            f"about {np.median(rr_s):.3g} s, so its rows are no heartbeats. A resampled or logged "
            "series has lost the rhythm. Export the intervals with one for each beat."
        )


def _place(sums_s: FloatArray, rr_s: FloatArray, stamps_s: FloatArray, own: bool) -> FloatArray:
    """When each interval ends. Stamps of the recorder's `own` clock may be the beats' times."""
    if own and stamps_s.max() < UNIX_TIMES_S[0]:
        # They are the ends of the intervals or their starts, and some intervals may be missing.
        options = ((x, np.diff(x) - rr_s[1:]) for x in (stamps_s, stamps_s + rr_s))
        ends_s, slack_s = min(options, key=lambda pair: np.sum(np.abs(pair[1]) > 0.006))
        if np.mean((np.abs(slack_s) < 0.02) | (slack_s > 0.2)) > 0.9:
            return ends_s
    # Otherwise a gap is the time for which the stamps run ahead of the intervals and stay ahead.
    lag_s = np.concatenate([stamps_s - sums_s, np.full(_LATE_BEATS - 1, np.nan)])
    floor_s = np.fmin.reduce(np.lib.stride_tricks.sliding_window_view(lag_s, _LATE_BEATS), axis=1)
    jumps_s = np.diff(floor_s, prepend=floor_s[0])
    return sums_s + np.where(jumps_s > _SHORTEST_GAP_S, jumps_s, 0).cumsum()
