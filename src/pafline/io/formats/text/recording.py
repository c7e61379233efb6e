"""Opening a table as a recording: voltages, RR intervals or beat times."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.text.columns import Column, Table
from pafline.io.formats.text.layout import load_layout
from pafline.io.formats.text.meaning.beats import from_marks, from_times
from pafline.io.formats.text.meaning.evidence import Evidence
from pafline.io.formats.text.meaning.intervals import from_intervals, join_row
from pafline.io.formats.text.meaning.roles import Roles, is_rr, is_voltage, pick_columns
from pafline.io.formats.text.meaning.signals import to_channels
from pafline.io.formats.text.meaning.times import best_axis, is_axis, known_unit_s
from pafline.io.formats.text.names import find_stated_rate, names_intervals, names_rate
from pafline.io.formats.text.parsing.table import read_columns
from pafline.io.formats.text.starts import from_unix
from pafline.io.leads import choose_leads, find_lead
from pafline.recordings import BeatSeries


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    layout = load_layout(wish.layout) if wish.layout else None
    table = read_columns(path, wish.characters, layout, wish.fs)
    wish.tell(table=table)
    table, roles = find_roles(table, wish.fs, wish.lead, wish.kind)
    wish.tell(table=table, roles=roles)
    return read_roles(table, roles, wish.fs, wish.lead)


def interpret_table(
    table: Table, fs: float | None, lead: str | None, kind: str | None
) -> Channels | BeatSeries:
    return read_roles(*find_roles(table, fs, lead, kind), fs, lead)


def find_roles(
    table: Table, fs: float | None, lead: str | None, kind: str | None
) -> tuple[Table, Roles]:
    """Also the table with its rate. `lead` counts among columns that are no times or counters."""
    stated = table.layout.roles if table.layout else {}
    given = {role: pick_columns(table, role, stated[role]) for role in stated if role != "types"}
    # An empty lead still has its position and its name, for a user who picks one.
    columns = [c for c in table.columns if c.start.size or (lead and is_voltage(c))]
    axes = [c for c in columns if c.start.size > 1 and is_axis(c) and not is_rr(c)]
    others = [c for c in columns if c not in axes and not _holds_rate(c)]
    rates = (float(c.start[0]) for c in columns if _holds_rate(c))
    stated_fs = table.stated_fs or find_stated_rate(table.preamble) or next(rates, None)
    unix = (from_unix(float(axis.start[0]) * (known_unit_s(axis) or 0)) for axis in axes)
    start = table.start_time or next(filter(None, unix), None)
    types = table.beat_types if table.is_beat is None else np.where(table.is_beat, "N", "none")
    table = replace(table, stated_fs=stated_fs, start_time=start, beat_types=types)
    times = [time for time in given.pop("time", []) if time.start.size]
    taken = {column.place for picked in given.values() for column in picked}
    axis = times[0] if times else best_axis([c for c in axes if c.place not in taken])
    for holds, picked in given.items():
        if holds == "intervals" and len(times) == len(picked) > 1:
            # Pairs of times and intervals that stand side by side are parts of one recording.
            stacks = ((x[0], np.hstack([column.values for column in x])) for x in (times, picked))
            axis, *picked = (replace(first, values=values) for first, values in stacks)
        return table, Roles(holds, picked, axis, "the layout says so", declared=True)
    if not axes and not any(column.start.size > 1 for column in others):
        raise RecordError(f"too short: {table.file} has hardly any numbers. Export it again.")
    named = None if lead is None else find_lead(_list_names(others), lead)
    if lead and named is None and lead in (timed := {axis.name: axis for axis in axes}):
        return table, Roles("beats", [timed[lead]], None, "--lead names them", declared=True)
    chosen = others if named is None else [others[named]]
    roles = Evidence(table, chosen, axis, stated_fs or fs, kind, named is not None).find_roles()
    return table, roles or Roles("ecg", others, axis, "nothing shows intervals or beats in them")


def read_roles(
    table: Table, roles: Roles, fs: float | None, lead: str | None
) -> Channels | BeatSeries:
    (holds, columns, axis, _, declared), file, rate = roles, table.file, table.stated_fs or fs
    if holds == "ecg":
        if table.stated_fs:
            limits.check_given_rate(file, table.stated_fs, fs)
        # A file without an ECG should say that, and not ask for a rate first.
        choose_leads(file, _list_names(columns), [column.unit for column in columns], lead)
        source = to_channels(table, columns, _list_names(columns), axis, rate)
        if not table.stated_fs:
            limits.check_given_rate(file, source.channels[0].fs, fs)
        return replace(source, start_time=table.start_time)
    first = replace(columns[0], types=table.beat_types, has_origin=table.has_origin)
    if holds == "marks":
        beats = from_marks(file, first, axis, rate)
    elif holds == "beats":
        beats = from_times(file, first, rate, declared)
    else:
        beats = from_intervals(file, *join_row([first, *columns[1:]], axis), rate, declared)
    is_guess = holds == "intervals" and not declared and not names_intervals(first.name)
    notes = (*table.notes, *["The values are read as RR intervals."] * is_guess, *beats.notes)
    # The file's clock is that of the whole recording, and not of an excerpt.
    start = None if beats.offset_s else table.start_time
    return replace(beats, notes=notes, start_time=start)


def _list_names(columns: Sequence[Column]) -> list[str]:
    return [column.name or str(at) for at, column in enumerate(columns)]


def _holds_rate(column: Column) -> bool:
    return names_rate(column.name) and column.start.size > 0 and not np.ptp(column.start)
