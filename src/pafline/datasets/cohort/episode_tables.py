"""Tables of an expert's episodes: one for a cohort, or one beside each recording."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from pafline.datasets.cohort.labels import RecordNames, name_columns
from pafline.engine.recording import Listed, Stretch
from pafline.errors import PaflineError, suggest
from pafline.io.leads import plain_words
from pafline.io.reviews.cells import RHYTHMS, as_rhythm, as_seconds, find_decimal_mark
from pafline.io.reviews.table import HEADERS
from pafline.io.storage.text import Row, find_rows

_HEADERS = HEADERS | {"source": "source", "short": "short"}
_Lines = list[tuple[int, dict[str, str]]]


def read_episode_table(path: Path, records: Collection[str]) -> dict[str, Listed]:
    """Each record's reference episodes from a cohort's table. A bad row spoils only its record."""
    names = RecordNames(records)
    lines, own = _read_lines(path, ["record"], names), dict[str, _Lines]()
    for line, row in lines:
        if not row["record"]:
            raise PaflineError(f"{path}: line {line} names no record. Fill it in.")
        own.setdefault(names.match(row["record"]), []).append((line, row))
    mark = _find_mark(path, lines)
    return {name: _to_listed(path, rows, mark) for name, rows in own.items()}


def read_own_table(path: Path) -> Listed:
    """The table of one recording. Without rows, it says that there is no AF."""
    try:
        lines = _read_lines(path, [], RecordNames([]))
    except PaflineError as error:
        return path.name, str(error).replace(str(path), path.name)
    return _to_listed(path, lines, _find_mark(path, lines))


def _read_lines(path: Path, more: Sequence[str], names: RecordNames) -> _Lines:
    required = [*more, "start_s", "end_s"]

    def find_header(rows: Sequence[Row]) -> tuple[int, dict[str, int]] | None:
        for at, (_, cells) in enumerate(rows[:200]):
            places = {key: place for key, place in name_columns(cells).items() if key in more}
            for place, word in reversed(list(enumerate(map(plain_words, cells)))):
                places |= {key: place for key, fits in _HEADERS.items() if re.fullmatch(fits, word)}
            if set(required) <= set(places):
                return at + 1, places
        return None

    if (lines := find_rows(path, [find_header], names.fit)) is None:
        raise PaflineError(
            f"{path}: no row names the columns {', '.join(required)}. Add that header, with times "
            "in seconds from the start of the recording."
        )
    if any("short" in row and row.get("source", "model") == "model" for _, row in lines):
        raise PaflineError(
            f"{path}: holds pafline's own findings, which cannot be their own reference. Remove it."
        )
    return lines


def _find_mark(path: Path, lines: _Lines) -> str:
    pairs = [(row["start_s"], row["end_s"]) for _, row in lines if row["start_s"]]
    start = path.read_bytes()[:2000]
    return find_decimal_mark(pairs, ";" if b";" in start or b"\t" in start else ",")


def _to_listed(path: Path, lines: _Lines, mark: str) -> Listed:
    stretches = []
    for line, row in lines:
        if row["start_s"] or row["end_s"]:
            if isinstance(stretch := _to_stretch(row, mark), str):
                return path.name, f"{path.name}: line {line} {stretch}"
            stretches.append(stretch)
    return path.name, stretches


def _to_stretch(row: Mapping[str, str], mark: str) -> Stretch | str:
    """The start, end and rhythm of a row, or a text that says what is wrong with it."""
    start_s, end_s = (as_seconds(row[key], mark) for key in ("start_s", "end_s"))
    if start_s is None or end_s is None or not 0 <= start_s < end_s:
        return (
            f"goes from {row['start_s'][:40]!r} to {row['end_s'][:40]!r}. Write a start and a "
            "later end, in seconds from the start of the recording."
        )
    if (rhythm := as_rhythm(cell := row.get("rhythm") or "af")) is None:
        return f"has the rhythm {cell[:40]!r}. {suggest(cell, RHYTHMS)}"
    return start_s, end_s, rhythm
