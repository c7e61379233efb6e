"""The text reader's earlier parts, on top of the layouts that have replaced them."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.text import names
from pafline.io.formats.text.columns import Column, Table
from pafline.io.formats.text.layout import find_shipped
from pafline.io.formats.text.meaning import evidence
from pafline.io.formats.text.parsing import sections
from pafline.io.formats.text.parsing.opensignals import read_opensignals
from pafline.io.formats.text.parsing.packed import find_packed
from pafline.io.formats.text.parsing.structure import Cell, find_structure
from pafline.io.formats.text.parsing.table import read_columns
from pafline.io.formats.text.recording import open_file, read_roles
from pafline.io.formats.text.starts import Start
from pafline.recordings import BeatSeries

NO_BEAT = names._TYPES["none"]


@dataclass(frozen=True)
class Layout:
    delimiter: str | None
    across: bool
    skip: int
    columns: dict[int, Cell]
    names: dict[int, str]
    preamble: tuple[str, ...]
    beat_types: int | None = None
    first_clock: str = ""


def find_layout(file: str, lines: Sequence[str]) -> Layout:
    *above, last = filter(str.strip, lines)
    mark = next((mark for mark in ";\t ," if len(last.split(mark)) >= 8), None)
    if mark and not any(line.count(mark) > 1 for line in above[-1:]):
        name = "".join(above[-1:])
        return Layout(mark, True, list(lines).index(last), {0: Cell.NUMBER}, {0: name}, (*above,))
    found = vars(find_structure(file, lines))
    return Layout(across=False, **{key: found[key] for key in found if key != "header"})


class Preface(NamedTuple):
    lines: int
    names: Sequence[str | None]
    fs: float | None = None
    start: Start = None


def read_preface(file: str, lines: Sequence[str]) -> Preface | None:
    text = "\n".join([*lines, ""])
    layout = find_shipped(text) or read_opensignals(file, text)
    if not layout or not (layout.after or "intervals" in layout.roles) or layout.values:
        return None
    table = _read(file, text)
    named = {c.place or 0: f"{c.name} ({c.unit})" if c.unit else c.name for c in table.columns}
    for role, keys in layout.roles.items():
        place = keys["column"] if isinstance(keys["column"], int) else 0
        named[place] = f"{'time' if role == 'time' else 'RR'} ({keys.get('unit', 's')})"
    above = sections.split_header(file, layout, iter([text]))[0].count("\n")
    listed = [named.get(place) for place in range(max(named) + 1)]
    return Preface(above, listed, table.stated_fs, table.start_time)


def is_labchart(head: str) -> bool:
    return bool((layout := find_shipped(head)) and layout.name.startswith("LabChart"))


def read_labchart(file: str, texts: Iterator[str], parse: Callable[..., Table]) -> Table:
    return _read(file, "".join(texts))


class Packing(NamedTuple):
    delimiter: str
    header: int
    intervals: int | None


def find_packing(head: str) -> Packing | None:
    if (layout := find_shipped(head)) and layout.blocks and layout.values:
        return Packing(max(";\t,", key=head.partition("\n")[0].count), 0, None)
    return Packing(*found) if (found := find_packed(head)) else None


def read_packed(file: str, text: str, packing: Packing, parse: Callable[..., Table]) -> Table:
    return _read(file, text)


@dataclass(frozen=True)
class Evidence:
    table: Table
    columns: Sequence[Column]
    axis: Column | None
    given_fs: float | None
    stated_fs: float | None
    kind: str | None
    is_picked: bool

    def find_beats(self) -> BeatSeries | None:
        table, fs = replace(self.table, stated_fs=self.stated_fs), self.stated_fs or self.given_fs
        weighed = evidence.Evidence(table, self.columns, self.axis, fs, self.kind, self.is_picked)
        source = (roles := weighed.find_roles()) and read_roles(table, roles, self.given_fs, None)
        return source if isinstance(source, BeatSeries) else None


def open_text(
    path: Path,
    fs: float | None = None,
    lead: str | None = None,
    only_characters: int | None = None,
    *,
    kind: str | None = None,
) -> Channels | BeatSeries:
    return open_file(path, Wish(fs, lead, kind=kind, characters=only_characters))


def _read(file: str, text: str) -> Table:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, Path(file).name)).write_text(text, "utf-8")
        return read_columns(path)
