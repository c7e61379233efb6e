"""A sampled signal from the columns of a table."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from pafline.arrays import FloatArray
from pafline.io.channels import Channel, Channels
from pafline.io.formats.text.columns import Column, Table
from pafline.io.formats.text.meaning.times import find_grid
from pafline.io.formats.text.names import states_unit
from pafline.io.leads import Kind, classify_channel, millivolts_per

_HEIGHTS_MV = (0.01, 100.0)  # beyond these, a unit is off by a factor of 1000


def to_channels(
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
    ends, shifts = np.append(grid.rows[1:], rows), grid.samples - grid.rows
    gaps = np.column_stack([(ends + shifts)[:-1], grid.samples[1:]])
    gaps_s = tuple((a / grid.fs, b / grid.fs) for a, b in gaps.tolist() if b > a)

    fill = cache(lambda at: _fill_slower(columns[at].checked(table.file), grid.fs))

    def read(chosen: Sequence[int], start: int, stop: int) -> FloatArray:
        leads = [fill(at) for at in chosen]
        if grid.rows.size == 1:
            return np.array([lead[start:stop] for lead in leads], dtype=np.float32)
        values = np.full((len(leads), stop - start), np.nan, dtype=np.float32)
        first, last = np.searchsorted(shifts + ends, start), np.searchsorted(grid.samples, stop)
        for at in range(first, last):
            low, high = max(start - shifts[at], grid.rows[at]), min(stop - shifts[at], ends[at])
            place = slice(low + shifts[at] - start, high + shifts[at] - start)
            values[:, place] = [lead[low:high] for lead in leads]
        return values

    unit = next(filter(None, map(states_unit, table.preamble)), "")
    channels = [
        Channel(name, column.unit or unit, grid.fs, samples)
        for name, column in zip(names, columns, strict=True)
    ]
    if len(channels) == 1 and unit and not columns[0].name:
        channels = [channels[0]._replace(name="ECG")]
    leads = (at for at, name in enumerate(names) if classify_channel(name, "") is not Kind.OTHER)
    stated = {at: mv for at in leads if (mv := millivolts_per(channels[at].unit))}
    height = max((_measure(columns[at], grid.fs) * mv for at, mv in stated.items()), default=0)
    if height and not _HEIGHTS_MV[0] < height < _HEIGHTS_MV[1]:
        notes.append(f"The stated unit is not used, since it makes the waves {height:.2g} mV high.")
        channels = [x._replace(unit="") if at in stated else x for at, x in enumerate(channels)]
    return Channels(table.file, channels, read, (*table.notes, *notes), gaps_s=gaps_s)


def _measure(column: Column, fs: float) -> float:
    """The height of the waves in 15 stretches of 2 s, in the column's unit."""
    length = min(round(2 * fs) + 1, column.values.size)
    starts = np.linspace(0, column.values.size - length, 15).astype(np.int64)
    probes = column.values[starts[:, None] + np.arange(length)]
    heights = np.fmax.reduce(probes, axis=1) - np.fmin.reduce(probes, axis=1)
    return float(np.median(heights[heights > 0])) if (heights > 0).any() else 0.0


def _fill_slower(values: FloatArray, fs: float) -> FloatArray:
    """Draw lines through the rows that a channel leaves empty because another is faster."""
    rows = np.flatnonzero(np.isfinite(values) if np.isnan(values[:1000]).any() else [])
    if rows.size < 2 or not 1 < (stride := np.quantile(np.diff(rows), 0.9)) <= fs / 100 + 1:
        return values
    filled = np.interp(np.arange(values.size), rows, values[rows], np.nan, np.nan)
    for at in np.flatnonzero(np.diff(rows) > 2 * stride):
        filled[rows[at] + 1 : rows[at + 1]] = np.nan
    return filled
