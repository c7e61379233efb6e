"""What the columns of a table hold, by a layout or by their names, units and values."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pafline.errors import RecordError
from pafline.io.formats.text import names
from pafline.io.formats.text.columns import Column, Table
from pafline.io.formats.text.meaning.times import is_axis
from pafline.io.leads import Kind, classify_channel, list_names, millivolts_per
from pafline.io.units import seconds_per

_MOST_CODES = 12


class Roles(NamedTuple):
    holds: str  # ecg, intervals, beats or marks, as in a layout
    columns: Sequence[Column]
    axis: Column | None
    why: str
    declared: bool = False  # by the user or a layout, so that the numbers need not prove it


def pick_columns(table: Table, role: str, keys: Mapping[str, Any]) -> list[Column]:
    """The columns to which a layout gives this role, with its unit and scale."""
    picked, wanted = [], keys.get("column", 0)
    for one in wanted if isinstance(wanted, list) else [wanted]:
        found = [c for c in table.columns if one in (c.place, c.name, f"{c.name} ({c.unit})")]
        if not found and isinstance(one, str):
            with suppress(re.error):
                matches = ((c, re.fullmatch(one, c.name, re.IGNORECASE)) for c in table.columns)
                found = [replace(c, name=m[m.re.groups and 1] or "") for c, m in matches if m]
        if not found:
            listed = list_names([f"{c.place} {c.name}" for c in table.columns if c.start.size])
            raise RecordError(
                f"missing: {table.file} has no column {one!r} of numbers, which its layout has as "
                f"`{role}`. It has {listed}. Correct the layout."
            )
        picked += found
    for at, column in enumerate(picked):
        name, values = column.name, column.values
        if role == "ecg" and classify_channel(name, "") is not Kind.ECG:
            name = f"ECG {at + 1}" if len(picked) > 1 else "ECG"
        if "missing" in keys or "scale" in keys:
            values = np.where(values == keys.get("missing"), np.nan, values) * keys.get("scale", 1)
        picked[at] = replace(column, name=name, unit=keys.get("unit", column.unit), values=values)
    return picked


def is_rr(column: Column) -> bool:
    """By its name, unless it rises by a beat a row, as under `RR time` or `sample interval`."""
    if not names.names_intervals(column.name) or column.is_clock or millivolts_per(column.unit):
        return False
    if names.names_no_heart(column.name) or names.says("statistic", column.name):
        return False
    start = column.start
    return not (start.size > 2 and is_axis(column) and start[-1] > 2 * start[1])


def is_voltage(column: Column) -> bool:
    is_lead = classify_channel(column.name, column.unit) is Kind.ECG
    return is_lead or millivolts_per(column.unit) is not None


def may_be_anything(column: Column) -> bool:
    kind = classify_channel(column.name, column.unit)
    return not is_voltage(column) and (kind is Kind.UNKNOWN or bool(seconds_per(column.unit)))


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
