"""What one column of a table may be, by its name, its unit and its values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pafline.io.formats.text import names
from pafline.io.formats.text.columns import Column
from pafline.io.formats.text.meaning.times import is_axis
from pafline.io.leads import Kind, classify_channel, millivolts_per

_MOST_CODES = 12


def is_rr(column: Column) -> bool:
    """By its name, unless it rises by a beat a row, as under `RR time` or `sample interval`."""
    if not names.names_intervals(column.name) or column.is_clock or millivolts_per(column.unit):
        return False
    if names.names_no_heart(column.name):
        return False
    start = column.start
    return not (start.size > 2 and is_axis(column) and start[-1] > 2 * start[1])


def is_voltage(column: Column) -> bool:
    is_lead = classify_channel(column.name, column.unit) is Kind.ECG
    return is_lead or millivolts_per(column.unit) is not None


def may_be_anything(column: Column) -> bool:
    kind = classify_channel(column.name, column.unit)
    return not is_voltage(column) and (kind is Kind.UNKNOWN or bool(names.seconds_per(column.unit)))


def names_moments(column: Column) -> bool:
    tests = names.names_time, names.names_samples, names.says_nothing, names.mentions_heart
    return column.is_clock or any(test(column.name) for test in tests)


def _is_rate_of(column: Column, intervals: Column, error: float = 0.2) -> bool:
    minutes = column.values[:5000] * intervals.values[:5000]
    return any(np.mean(np.abs(minutes / minute - 1) < error) > 0.5 for minute in (60, 60_000))


def is_code(column: Column) -> bool:
    """Whether it has a few small whole numbers, as for the kind of beat."""
    levels = np.unique(column.start)
    return bool(levels.size <= _MOST_CODES and not (levels % 1).any() and np.median(levels) < 100)


def find_strangers(
    columns: Sequence[Column], axis: Column | None = None, intervals: Column | None = None
) -> list[Column]:
    """The columns that a list of beats, with these times or these intervals, would not have."""

    def belongs(column: Column) -> bool:
        if column is intervals or not np.ptp(column.start) or is_voltage(column):
            return True
        if intervals and _is_rate_of(column, intervals):
            return True
        if names.names_heart_rate(column.name) and axis:
            steps = replace(axis, values=np.diff(axis.values[:5000], prepend=np.nan))
            return _is_rate_of(column, steps, 0.02)
        plain = names.says_nothing(column.name) and (is_code(column) or len(columns) == 1)
        return plain or names.describes_beats(column.name)

    return [column for column in columns if not belongs(column)]
