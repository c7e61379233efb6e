"""Deciding what a text file holds: voltages, RR intervals or beat times."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channel, Channels
from pafline.io.leads import (
    Kind,
    choose_leads,
    classify_channel,
    find_lead,
    list_names,
    millivolts_per,
)
from pafline.io.text import beats as text_beats
from pafline.io.text.looks import Look, look_at
from pafline.io.text.names import (
    find_stated_rate,
    names_intervals,
    names_rate,
    seconds_per,
    states_unit,
)
from pafline.io.text.table import Column, Table, read_columns
from pafline.io.text.times import (
    best_axis,
    counts_rows,
    find_grid,
    is_axis,
    known_unit_s,
    typical_step,
)
from pafline.recordings import BeatSeries


def open_text(
    path: Path,
    fs: float | None = None,
    lead: str | None = None,
    only_characters: int | None = None,
    *,
    kind: str | None = None,
) -> Channels | BeatSeries:
    return interpret_table(read_columns(path, only_characters), fs, lead, kind)


def interpret_table(
    table: Table, fs: float | None, lead: str | None, kind: str | None
) -> Channels | BeatSeries:
    """`lead` counts among the columns that are neither times nor row numbers."""
    # An empty lead still has its position and its name, for a user who picks one.
    columns = [c for c in table.columns if c.start.size or (lead and _kind(c) is Kind.ECG)]
    axes = [c for c in columns if c.start.size > 1 and is_axis(c) and not _is_rr(c)]
    others = [c for c in columns if not any(c is axis for axis in axes)]
    stated_fs = (
        table.stated_fs
        or find_stated_rate(table.preamble)
        or next((float(c.start[0]) for c in others if _holds_rate(c)), None)
    )
    others = [c for c in others if not _holds_rate(c)]
    if not axes and not any(column.start.size > 1 for column in others):
        raise RecordError(f"too short: {table.file} has hardly any numbers. Export it again.")
    names = [column.name or str(at) for at, column in enumerate(others)]
    named = None if lead is None else find_lead(names, lead)
    if lead and named is None and lead in (timed := {axis.name: axis for axis in axes}):
        return text_beats.from_times(table.file, timed[lead], stated_fs or fs)
    axis = best_axis(axes)
    beats = _find_beats(table, others if named is None else [others[named]], axis, stated_fs or fs)
    if beats:
        return replace(beats, notes=(*table.notes, *beats.notes))
    if stated_fs:
        limits.check_given_rate(table.file, stated_fs, fs)
    # A file without an ECG should say that, and not ask for a rate first.
    choose_leads(table.file, names, [column.unit for column in others], lead)
    source = _to_channels(table, others, names, axis, stated_fs or fs)
    if not stated_fs:
        limits.check_given_rate(table.file, source.channels[0].fs, fs)
    return source


def _kind(column: Column) -> Kind:
    return classify_channel(column.name, column.unit)


def _is_rr(column: Column) -> bool:
    """By its name, unless it rises by a beat a row, as under `RR time` or `sample interval`."""
    if not names_intervals(column.name) or column.is_clock or millivolts_per(column.unit):
        return False
    start = column.start
    return not (start.size > 2 and is_axis(column) and start[-1] > 2 * start[1])


def _may_be_title(column: Column, fs: float | None) -> bool:
    """Whether intervals stand under a line such as `HRV export` or `Holter ECG, Ann`."""
    wordy = len(column.name.split()) > 1 and not column.unit
    doubt = _kind(column) is Kind.ECG and fs is not None
    return wordy and not doubt and look_at(column.values) is Look.INTERVALS


def _holds_rate(column: Column) -> bool:
    return names_rate(column.name) and column.start.size > 0 and not np.ptp(column.start)


def _find_beats(
    table: Table, columns: Sequence[Column], axis: Column | None, fs: float | None
) -> BeatSeries | None:
    """None if the columns are for a sampled signal."""
    file = table.file
    rr = [column for column in columns if _is_rr(column)]
    rest = [column for column in columns if not _is_rr(column)]
    if axis is None and len(columns) == 1 and rest and _may_be_title(rest[0], fs):
        rest = [replace(rest[0], name="")]
    timed = axis is not None and (known_unit_s(axis) is not None or not counts_rows(axis))
    step_s = typical_step(axis.start) * (known_unit_s(axis) or 1) if axis and timed else None
    uneven = _beats_unevenly(axis)
    # Steps of 2 to 20 that are even are milliseconds between samples.
    sampled = step_s is not None and (
        step_s < 0.1 or (1.5 < step_s <= 20 and not uneven and not rr)
    )
    voltages = any(_kind(c) is Kind.ECG or millivolts_per(c.unit) for c in rest)
    unknown = [c for c in rest if _kind(c) is Kind.UNKNOWN or seconds_per(c.unit)]
    looks = [look_at(column.values, fs is not None) for column in unknown]
    if Look.WAVEFORM in looks or (sampled and (voltages or unknown)):
        return None
    if voltages or (any(map(states_unit, table.preamble)) and not rr):
        # The height of each R wave may stand beside its time or its interval.
        if step_s is None or not uneven or step_s > 4:
            return None
        unknown, looks = [], []
    if rr:
        return text_beats.from_intervals(file, rr[0], axis, fs)
    unsure = [c for c, look in zip(unknown, looks, strict=True) if look is Look.EITHER]
    likely = [
        column
        for column, look in zip(unknown, looks, strict=True)
        if look is Look.INTERVALS or (look is Look.EITHER and (seconds_per(column.unit) or step_s))
    ]
    # Beside beat times, a column of small whole numbers is a code for the kind of beat.
    likely = [c for c in likely if np.median(c.start) > 10 or (c.start % 1).any() or not axis]
    if len(likely) > 1 and fs is None:
        names = [c.name or str(at) for at, c in enumerate(columns) if any(c is x for x in likely)]
        raise RecordError(
            f"ambiguous: {file} has several columns that could be RR intervals: "
            f"{list_names(names)}. Name one with --lead, or pass --fs if they are voltages."
        )
    if len(likely) == 1 and all(column is likely[0] for column in unsure):
        beats = text_beats.from_intervals(file, likely[0], axis, fs)
        return replace(beats, notes=("The values are read as RR intervals.", *beats.notes))
    if axis is not None and (not columns or uneven):
        return text_beats.from_times(file, axis, fs)
    if fs is None and not timed and unknown and not any(c.name for c in unknown if not unsure):
        raise RecordError(
            f"ambiguous: {file} has numbers that could be voltages or something else, and no "
            "sampling rate. For voltages, pass --fs, for example --fs 250. For intervals or beat "
            "times, add a header: rr_ms, rr_s or time_s."
        )
    return None


def _beats_unevenly(axis: Column | None) -> bool:
    """Whether the steps differ as a heart's do, by more than a clock's rounding."""
    if axis is None:
        return False
    steps = np.round(np.diff(axis.start) * (known_unit_s(axis) or 1), 6)
    median = np.median(steps)
    return bool(median >= 0.15 and np.mean(steps != median) > 0.3 and np.unique(steps).size > 3)


def _to_channels(
    table: Table,
    columns: Sequence[Column],
    names: Sequence[str],
    axis: Column | None,
    fs: float | None,
) -> Channels:
    if axis is not None and (untimed := np.isnan(axis.values)).any():
        # The times around blank rows say whether those stand for missing samples.
        kept = ~(untimed & np.logical_and.reduce([np.isnan(c.values) for c in columns]))
        axis, *columns = (replace(c, values=c.values[kept]) for c in (axis, *columns))
    grid, notes = find_grid(table.file, axis, fs)
    rows = columns[0].values.size
    samples = int(grid.samples[-1] + rows - grid.rows[-1])
    ends = np.append(grid.rows[1:], rows)

    def read(chosen: Sequence[int], start: int, stop: int) -> FloatArray:
        leads = [columns[at].checked(table.file) for at in chosen]
        if grid.rows.size == 1:
            return np.array([lead[start:stop] for lead in leads], dtype=np.float32)
        wanted = np.arange(start, stop)
        stretch = np.searchsorted(grid.samples, wanted, "right") - 1
        row = wanted - grid.samples[stretch] + grid.rows[stretch]
        values = np.array([lead.take(row, mode="clip") for lead in leads], dtype=np.float32)
        values[:, row >= ends[stretch]] = np.nan
        return values

    unit = next(filter(None, map(states_unit, table.preamble)), "")
    channels = [
        Channel(name, column.unit or unit, grid.fs, samples)
        for name, column in zip(names, columns, strict=True)
    ]
    if len(channels) == 1 and unit and not columns[0].name:
        channels = [channels[0]._replace(name="ECG")]
    return Channels(table.file, channels, read, (*table.notes, *notes))
