"""Opening a table as a recording: voltages, RR intervals or beat times."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.text.columns import Column, Table
from pafline.io.formats.text.meaning.beats import from_times
from pafline.io.formats.text.meaning.evidence import Evidence
from pafline.io.formats.text.meaning.roles import is_rr
from pafline.io.formats.text.meaning.signals import to_channels
from pafline.io.formats.text.meaning.times import best_axis, is_axis, known_unit_s
from pafline.io.formats.text.names import find_stated_rate, names_rate
from pafline.io.formats.text.parsing.table import read_columns
from pafline.io.formats.text.starts import Start, from_unix
from pafline.io.leads import Kind, choose_leads, classify_channel, find_lead
from pafline.recordings import BeatSeries


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    return open_text(path, wish.fs, wish.lead, kind=wish.kind)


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
    columns = [c for c in table.columns if c.start.size or (lead and _is_lead(c))]
    axes = [c for c in columns if c.start.size > 1 and is_axis(c) and not is_rr(c)]
    others = [c for c in columns if c not in axes]
    stated_fs = table.stated_fs or find_stated_rate(table.preamble)
    stated_fs = stated_fs or next((float(c.start[0]) for c in others if _holds_rate(c)), None)
    others = [c for c in others if not _holds_rate(c)]
    if not axes and not any(column.start.size > 1 for column in others):
        raise RecordError(f"too short: {table.file} has hardly any numbers. Export it again.")
    names = [column.name or str(at) for at, column in enumerate(others)]
    named = None if lead is None else find_lead(names, lead)
    axis = best_axis(axes)
    source: Channels | BeatSeries | None
    if lead and named is None and lead in (timed := {axis.name: axis for axis in axes}):
        source = from_times(table.file, timed[lead], stated_fs or fs, declared=True)
    else:
        chosen = others if named is None else [others[named]]
        source = Evidence(table, chosen, axis, fs, stated_fs, kind, named is not None).find_beats()
    if source:
        source = replace(source, notes=(*table.notes, *source.notes))
    else:
        if stated_fs:
            limits.check_given_rate(table.file, stated_fs, fs)
        # A file without an ECG should say that, and not ask for a rate first.
        choose_leads(table.file, names, [column.unit for column in others], lead)
        source = to_channels(table, others, names, axis, stated_fs or fs)
        if not stated_fs:
            limits.check_given_rate(table.file, source.channels[0].fs, fs)
    start = table.start_time or next(filter(None, map(_read_unix_start, axes)), None)
    if isinstance(source, BeatSeries) and source.offset_s and table.start_time:
        start = None  # The file's clock is that of the whole recording, and not of this excerpt.
    return replace(source, start_time=start)


def _is_lead(column: Column) -> bool:
    return classify_channel(column.name, column.unit) is Kind.ECG


def _holds_rate(column: Column) -> bool:
    return names_rate(column.name) and column.start.size > 0 and not np.ptp(column.start)


def _read_unix_start(axis: Column) -> Start:
    return from_unix(float(axis.start[0]) * (known_unit_s(axis) or 0))
