"""A sampled signal from the columns of a table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pafline.arrays import FloatArray
from pafline.io.channels import Channel, Channels
from pafline.io.formats.text.columns import Column, Table
from pafline.io.formats.text.meaning.times import find_grid
from pafline.io.formats.text.names import states_unit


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

    def read(chosen: Sequence[int], start: int, stop: int) -> FloatArray:
        leads = [columns[at].checked(table.file) for at in chosen]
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
    return Channels(table.file, channels, read, (*table.notes, *notes), gaps_s=gaps_s)
