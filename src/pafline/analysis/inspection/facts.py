"""Opening a file while keeping each decision, and putting those into words."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pafline.errors import RecordError
from pafline.io.channels import Channels, explain_faults, to_signal
from pafline.io.endings import split_name
from pafline.io.formats import TEXT, Format, Wish
from pafline.io.inputs import locate_input, open_as_wished
from pafline.recordings import BeatSeries, Signal

if TYPE_CHECKING:
    from pafline.io.formats.text.columns import Column, Table
    from pafline.io.formats.text.meaning.roles import Roles

ENOUGH_CHARACTERS = 8 * 10**6  # of a longer text, only so much is read
_HOLDS = {
    "ecg": "a sampled signal",
    "intervals": "RR intervals",
    "beats": "beat times",
    "marks": "marks of beats",
}
_MOST_ROWS = 24


@dataclass
class Inspection:
    """As far as reading got. `table` and `roles` are those of a text file."""

    path: Path
    wish: Wish
    format: Format | None = None
    start: bytes = b""
    size: int = 0
    table: "Table | None" = None
    roles: "Roles | None" = None
    channels: Channels | None = None
    recording: Signal | BeatSeries | None = None
    refusal: str | None = None


def inspect_file(path: Path, wish: Wish, member: str | None = None) -> Inspection:
    found = Inspection(path, wish)
    try:
        with explain_faults(path.name):
            found.path = path if member else locate_input(path, wish.annotator)
            source = _open(found, member)
            if isinstance(source, Channels):
                found.channels = source
                found.recording = to_signal(source, *source.choose(wish.lead))
            else:
                found.recording = source
    except RecordError as error:
        found.refusal = str(error)
    return found


def _open(found: Inspection, member: str | None) -> Channels | BeatSeries:
    facts: dict[str, Any] = {}
    try:
        wish = found.wish._replace(characters=ENOUGH_CHARACTERS, facts=facts)
        return open_as_wished(found.path, wish, member)
    finally:
        vars(found).update(facts)
        facts.clear()  # or they would travel to the reading process with each later request


def describe(found: Inspection) -> str:
    rows = [
        (key if not at else "", line)
        for key, lines in _list_facts(found)
        for at, line in enumerate(lines)
    ]
    # A file's text must not steer the terminal.
    return "\n".join(re.sub(r"[\0-\x1f\x7f-\x9f]", " ", f"{key:9}{line}") for key, line in rows)


def _list_facts(found: Inspection) -> Iterator[tuple[str, list[str]]]:
    yield "File", [found.path.name]
    if found.format:
        yield "Format", [f"{found.format.name}, {_explain_format(found, found.format)}"]
    if found.table and (layout := found.table.layout):
        is_given = found.wish.layout and not any("is not used" in x for x in found.table.notes)
        why = "as given" if is_given else "which matches the first lines"
        yield "Layout", [f"{layout.name}, {why}" if layout.name else "none, so it is inferred"]
    if found.roles:
        yield "Holds", [f"{_HOLDS[found.roles.holds]}, since {found.roles.why}"]
    if found.table:
        columns = [column for column in found.table.columns if column.start.size]
        yield "Columns", _align([_describe_column(column, found.roles) for column in columns])
    if found.channels:
        used = found.recording.names if isinstance(found.recording, Signal) else ()
        rows = [
            [name, unit or "no unit", f"{fs:g} Hz", "read as ECG" if name in used else "not used"]
            for name, unit, fs, _ in found.channels.channels
        ]
        yield "Channels", _align(rows)
    if recording := found.recording:
        if isinstance(recording, Signal):
            yield "Rate", [f"{recording.fs:g} Hz"]
            yield "Unit", ["converted to mV" if recording.calibrated else "unknown, so not mV"]
        else:
            yield "Beats", [_describe_beats(recording)]
        yield "Start", [str(recording.start_time or "not given")]
        yield "Length", [_describe_length(found, recording.duration_s)]
        yield "Notes", list(recording.notes)
    if found.refusal:
        yield "Refused", [found.refusal]


def _explain_format(found: Inspection, entry: Format) -> str:
    origin = f" (from {entry.package})" if entry.package else ""
    if entry.mark and re.match(entry.mark, found.start, re.DOTALL):
        return f"by its first bytes{origin}"
    is_named = split_name(found.path.name)[1] in entry.endings
    return f"by its {'ending' if is_named else 'content'}{origin}"


def _describe_column(column: "Column", roles: "Roles | None") -> list[str]:
    role = ""
    if roles and column.place in (one.place for one in roles.columns):
        role = "signal" if roles.holds == "ecg" else roles.holds
    elif roles:
        role = "time" if roles.axis and roles.axis.place == column.place else "not used"
    first = ", ".join(f"{value:.10g}" for value in column.start[:3])
    place = "" if column.place is None else str(column.place)
    name = column.name[:40] or "no name"
    return [place, name, "clock" if column.is_clock else column.unit, role, f"{first}, ..."]


def _describe_beats(beats: BeatSeries) -> str:
    per_minute = 60 / np.median(np.diff(beats.times_s)) if beats.times_s.size > 1 else 0
    typed = "" if beats.beat_types is None else ", with the file's own types"
    return f"{beats.times_s.size:,}, at a median of {per_minute:.0f} a minute{typed}"


def _describe_length(found: Inspection, duration_s: float) -> str:
    if found.format == TEXT and found.size > ENOUGH_CHARACTERS:
        whole = _spell_time(duration_s * found.size / ENOUGH_CHARACTERS)
        return f"about {whole}, judged by the first {ENOUGH_CHARACTERS / 1e6:g} MB"
    return _spell_time(duration_s)


def _spell_time(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _align(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, cells)) for cells in zip(*rows[:_MOST_ROWS], strict=True)]
    lines = [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True) if width)
        for row in rows[:_MOST_ROWS]
    ]
    more = [f"and {len(rows) - _MOST_ROWS} more"] * (len(rows) > _MOST_ROWS)
    return [*map(str.rstrip, lines), *more]
