"""A text file's time column: its unit, the sampling rate that it shows, and its gaps."""

from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.formats.text.columns import Column
from pafline.io.formats.text.names import names_samples, names_time
from pafline.io.units import seconds_per

UNITS_S = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
UNIX_TIMES_S = (5e8, 4e9)  # from 1985 to 2096
_JITTER_S = 1.0
_ROWS_TO_LOOK_AT = 200_000


class Grid(NamedTuple):
    """Stretches without a gap: the first row of each, and the sample at which it lies."""

    fs: float
    rows: IntArray
    samples: IntArray


def is_axis(column: Column) -> bool:
    """Whether a column rises as times and counters do."""
    steps = np.diff(column.start)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if column.is_clock or (names_time(column.name) and rises > 3 * falls):
        return True
    return bool(rises > 0.01 * steps.size and falls <= 0.05 * rises)


def typical_step(values: FloatArray) -> float:
    """Measured over many rows, so that neither rounding nor gaps sway it."""
    values = values[:_ROWS_TO_LOOK_AT]
    span = max(min(values.size // 10, 1000), 1)
    return float(np.median(values[span:] - values[:-span])) / span if values.size > 1 else 0.0


def counts_rows(axis: Column) -> bool:
    steps = np.diff(axis.start)
    whole = not axis.is_clock and not (axis.start % 1).any()
    return bool(whole and np.count_nonzero(steps == 1) > 0.9 * steps.size and steps.all())


def known_unit_s(axis: Column) -> float | None:
    """The unit that the header states, or that Unix times show by their size."""
    if axis.is_clock:
        return 1.0
    if stated := seconds_per(axis.unit):
        return stated
    low, high = UNIX_TIMES_S
    return next((s for s in UNITS_S.values() if low < axis.start[0] * s < high), None)


def best_axis(axes: list[Column]) -> Column | None:
    """The one that says most about time. Of equals, the one with the smaller numbers."""

    def rank(axis: Column) -> tuple[bool, bool, bool, float]:
        timed = known_unit_s(axis) is not None
        counter = counts_rows(axis) and not timed
        return counter, not timed, not names_time(axis.name), abs(axis.start[0])

    return min(axes, key=rank, default=None)


def read_axis(file: str, axis: Column) -> FloatArray:
    """The column's values, which for a clock go on rising past midnight."""
    values = axis.checked(file)
    if axis.is_clock and (top := np.nanmax(values)) <= 86_400:
        period_s = next(s for s in (3600, 43_200, 86_400) if top < s + 3600 * (s > 3600))
        turns = np.diff(values[known := np.isfinite(values)], prepend=0) < -period_s / 2
        values = values.copy()
        values[known] += period_s * turns.cumsum()
    return values


def find_grid(file: str, axis: Column | None, fs: float | None) -> tuple[Grid, list[str]]:
    """Where the rows of a sampled signal lie in time. `fs` is the rate from elsewhere."""
    unit_s = None if axis is None else known_unit_s(axis)
    # No ECG has one sample a second, so such a column counts samples whatever its header says.
    if axis is None or axis.unit == "samples" or (counts_rows(axis) and (unit_s or 1) >= 1):
        if fs is None:
            cause = "has voltages but no time column"
            if axis is not None and (axis.name or axis.unit):
                cause = f"has voltages, and its column {axis.name[:40]!r} only counts 1 a row"
            raise RecordError(
                f"ambiguous: {file} {cause}, so the sampling rate is unknown. Pass --fs, for "
                "example --fs 250."
            )
        if axis is None or not (names_samples(f"{axis.name} {axis.unit}") or names_time(axis.name)):
            return Grid(fs, np.array([0]), np.array([0])), []
        unit_s = 1 / fs
    times, notes = read_axis(file, axis), []
    if not (known := np.isfinite(times)).all():
        times = np.interp(np.arange(times.size), np.flatnonzero(known), times[known])
    step = typical_step(times)
    if not step > 0:
        raise _uneven(file)
    if unit_s is None:
        unit = next((name for name, s in UNITS_S.items() if step * s < 0.05), "ns")
        unit_s = UNITS_S[unit]
        notes.append(f"The time column has no unit. From its steps, it is read as {unit}.")
    limits.check_duration(file, float(times.max() - times.min()) * unit_s)
    grid = _place_rows(file, times, step, unit_s)
    if grid.rows.size > 1:
        missing_s = (grid.samples[-1] - grid.rows[-1]) / grid.fs
        notes.append(f"Gaps in the time column: {grid.rows.size - 1}, of {missing_s:.4g} s in all.")
    if fs is None:
        return grid, [*notes, f"The time column gives a sampling rate of {grid.fs:g} Hz."]
    # Times that are rounded show the rate less exactly than a rate that is stated and agrees.
    close = abs(fs - grid.fs) * times.size / fs < 2
    if close:
        return grid._replace(fs=fs), notes
    return grid, [*notes, f"The time column gives {grid.fs:g} Hz, and overrules {fs:g} Hz."]


def _place_rows(file: str, times: FloatArray, step: float, unit_s: float) -> Grid:
    steps = np.diff(times)
    if steps[back := int(steps.argmin())] * unit_s < -_JITTER_S:
        raise RecordError(
            f"unreadable: {file} has times that go back, from {times[back]:.12g} to "
            f"{times[back + 1]:.12g}. Sort the rows, or save each recording as a file of its own."
        )
    # Rounded times, and packets of samples with one time, have long steps that are no gaps.
    first = steps[:_ROWS_TO_LOOK_AT]
    usual = float(np.quantile(first[first > 0], 0.99, method="lower"))
    gaps = np.flatnonzero(steps > max(1.5 * step, 1.25 * usual))
    # Where rows share a time, only the stretch between two ticks of the clock has a known length.
    low, high = 0, steps.size
    if not first.all() and np.count_nonzero(ticks := steps > 0) > 1:
        low, high = int(ticks.argmax()) + 1, high - int(ticks[::-1].argmax())
    inner = gaps[gaps >= low]
    span, count = float(steps[low:high].sum() - steps[inner].sum()), high - low - inner.size
    if not span > 0:
        raise _uneven(file)
    fs = count / (span * unit_s)
    slack_s = max(usual - float(first.min()), step / 2) * unit_s * (gaps.size + 1) ** 0.5
    fs = round(fs) if abs(count / max(round(fs), 1) - span * unit_s) <= slack_s else round(fs, 6)
    limits.check_rate(file, fs)
    rows = np.concatenate([[0], gaps + 1])
    skipped = np.round((times[rows] - times[0]) * unit_s * fs).astype(np.int64) - rows
    samples = rows + np.maximum.accumulate(skipped)
    probes = np.linspace(0, times.size - 1, 1000).astype(np.int64)
    placed = probes + (samples - rows)[np.searchsorted(rows, probes, "right") - 1]
    error_s = np.abs(placed / fs - (times[probes] - times[0]) * unit_s).max()
    if error_s > 2 * _JITTER_S + 0.002 * span * unit_s:
        raise _uneven(file)
    return Grid(float(fs), rows, samples)


def _uneven(file: str) -> RecordError:
    return RecordError(
        f"unsupported: {file} has a time column that shows no steady sampling rate. Resample the "
        "recording, or remove that column and pass --fs."
    )
