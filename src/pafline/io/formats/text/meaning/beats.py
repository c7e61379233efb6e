"""Beat times from a text file's column of times."""

from dataclasses import replace

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.formats.text.columns import Column
from pafline.io.formats.text.meaning import times
from pafline.io.formats.text.meaning.plausibility import doubt_intervals, ticks_like_a_clock
from pafline.io.formats.text.names import names_beats, names_samples
from pafline.recordings import BeatSeries

MEDIAN_RR_S = (0.25, 2.5)  # 240 to 24 beats a minute
_EXCERPT_S = 30.0  # beats that begin later are part of a longer recording


def interval_unit_s(median: float) -> float | None:
    """Seconds or milliseconds, whichever makes this a heart's interval."""
    return next((s for s in (1.0, 1e-3) if MEDIAN_RR_S[0] <= median * s <= MEDIAN_RR_S[1]), None)


def from_times(file: str, axis: Column, fs: float | None, declared: bool = False) -> BeatSeries:
    """`declared` is whether the user has said that these are beats."""
    every, notes = times.read_axis(file, axis), []
    values = every[np.isfinite(every) & (axis.types != "none")]
    steps = np.diff(values)
    require_beats(file, np.count_nonzero(steps > 0) + 1)
    median, unit_s = float(np.median(steps[steps > 0])), times.known_unit_s(axis)
    whole = not (values % 1).any()
    if not (unit_s and 0.15 <= median * unit_s <= 4):
        if (whole and median >= 10) or axis.unit == "samples":
            what = "sample numbers"
            if not names_samples(axis.name):
                what = f"whole numbers about {median:g} apart, which may be sample numbers or ms"
            unit_s = 1 / require_rate(file, what, fs)
            notes.append(f"The values are read as the sample numbers of beats at {fs:g} Hz.")
        elif unit_s is None and not times.counts_rows(axis) and (unit_s := interval_unit_s(median)):
            notes.append(f"The values are read as beat times in {'s' if unit_s == 1 else 'ms'}.")
        else:
            unit_s = None
    if unit_s is None or not 0.15 <= median * unit_s <= 4:
        raise RecordError(
            f"no beats: {file} has only times, and their steps of about {median:g} are no "
            "heartbeats. Check the unit and --fs, or export the voltages too."
        )
    beats = from_moments(file, every * unit_s, axis.is_clock, notes, axis)
    named = names_beats(axis.name)
    doubt = doubt_intervals(np.diff(beats.times_s), named)
    if not named and ticks_like_a_clock(beats.times_s):
        doubt = "they keep to a fixed period, as a logger's do"
    elif beats.times_s.size > 10 and not (np.round(np.diff(beats.times_s), 4) % 0.25).any():
        doubt = "they are too coarse to show a rhythm"
    if doubt and not declared:
        raise RecordError(
            f"no beats: {file} has times whose steps are unlike a heart's: {doubt}. If each row "
            "is one heartbeat, pass --kind beats."
        )
    return beats


def marks_beats(column: Column) -> bool:
    """Whether a column is 0 or empty but for a 1 in a few rows."""
    first = np.nan_to_num(column.values[:200_000])
    ones = np.count_nonzero(first == 1)
    return bool(1 < ones < 0.2 * first.size and ones == np.count_nonzero(first))


def from_marks(file: str, column: Column, axis: Column | None, fs: float | None) -> BeatSeries:
    """From a row for each sample, with a 1 at each beat."""
    if axis is None or times.counts_rows(axis):
        fs = require_rate(file, "a mark at each beat's sample", fs)
    grid, notes = times.find_grid(file, axis, fs)
    rows = np.flatnonzero(np.diff((column.checked(file) == 1).astype(np.int8), prepend=0) > 0)
    require_beats(file, rows.size)
    rows = np.append(rows, column.values.size)
    shifts = (grid.samples - grid.rows)[np.searchsorted(grid.rows, rows, "right") - 1]
    times_s = (rows + shifts) / grid.fs
    beats = to_series(file, times_s[:-1], [*notes, "The rows with a 1 are read as beats."])
    return replace(beats, duration_s=float(times_s[-1]))


def from_moments(
    file: str, times_s: FloatArray, is_clock: bool, notes: list[str], about: Column | None = None
) -> BeatSeries:
    """`about` gives the types and the origin of these times."""
    types = about.types if about else None
    if marks := np.count_nonzero(types == "none"):
        notes.append(f"Left out {marks:,} rows whose type is no beat.")
    kept = np.isfinite(times_s) & (types != "none")
    require_beats(file, np.count_nonzero(kept))
    times_s, types = times_s[kept], None if types is None else types[kept]
    steps = np.diff(times_s)
    if steps[back := int(steps.argmin())] < -MEDIAN_RR_S[1]:
        raise RecordError(
            f"unreadable: {file} has beat times that go back, from {times_s[back]:.12g} s to "
            f"{times_s[back + 1]:.12g} s. Sort them, or save each recording as a file of its own."
        )
    if disordered := np.count_nonzero(steps <= 0):
        notes.append(f"Sorted or merged {disordered:,} beats that are repeated or out of order.")
    first = float(times_s.min())
    is_absolute = is_clock or first > times.UNIX_TIMES_S[0]
    if 0 <= first <= _EXCERPT_S or (first > 0 and about and about.has_origin and not is_absolute):
        return to_series(file, times_s, notes, types)
    if is_absolute:
        return to_series(file, times_s - first, [*notes, "Times count from the first beat."], types)
    notes.append(f"Times count from the first beat, which the file has at {first:.12g} s.")
    return replace(to_series(file, times_s - first, notes, types), offset_s=first)


def to_series(
    file: str, times_s: FloatArray, notes: list[str], types: AnyArray | None = None
) -> BeatSeries:
    limits.check_duration(file, float(times_s.max()))
    # A microsecond is finer than any recorder, and coarser than the rounding of a long sum.
    times_s, rows = np.unique(np.round(times_s, 6), return_index=True)
    types = None if types is None else types[rows].astype("U1")
    return BeatSeries(times_s, float(times_s[-1]), tuple(notes), beat_types=types)


def require_beats(file: str, count: int | np.integer) -> None:
    if count < 3:
        raise RecordError(f"too short: {file} has fewer than 3 beats. Use a longer recording.")


def require_rate(file: str, what: str, fs: float | None) -> float:
    if fs is None:
        raise RecordError(
            f"ambiguous: {file} has {what}, and no sampling rate. Pass --fs, for example "
            "--fs 250, or --fs 1000 for ms."
        )
    return fs
