"""Changing review files. A change is read, made and written under one lock, and survives a kill."""

import os
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pafline.errors import PaflineError
from pafline.io.reviews import journal
from pafline.io.reviews.files import (
    AUDIT,
    READERS,
    RULINGS,
    Place,
    find_reviews,
    list_files,
    list_parts,
    parse_sheet,
    read_bytes,
)
from pafline.io.reviews.journal import Change
from pafline.io.reviews.sheet import (
    ID_COLUMN,
    READER_COLUMN,
    SAVED_COLUMN,
    TIME_COLUMN,
    Row,
    Sheet,
    spell_times,
)
from pafline.io.reviews.table import Decision
from pafline.io.storage.atomic import replace_file

__all__ = [
    "ID_COLUMN",
    "Edit",
    "add_decisions",
    "change_file",
    "find_reviews",
    "list_stems",
    "log_outside_edits",
    "pick_decision",
    "read_decisions",
    "remove_decisions",
]

_LOCK_WAIT_S = 10


class Edit(NamedTuple):
    """What one action of a reader does to a file: rows to add, or rows of it to remove."""

    action: str  # as the journal names it
    decision: str  # the id
    rows: Sequence[Any]


def read_decisions(path: Path) -> list[Decision]:
    """The rows in the file's order, and none if there is no file."""
    return list(parse_sheet(read_bytes(path), RULINGS, str(path)).rows)


def add_decisions(path: Path, decisions: Sequence[Decision], decision_id: str) -> list[Decision]:
    """Append rows and return all of them, once they are on disk. A repeated id adds nothing.

    The audit trail will show them as an edit from outside the page.
    """
    marked = [replace(one, more={**one.more, ID_COLUMN: decision_id}) for one in decisions]
    return _change_alone(
        path,
        lambda sheet: None if pick_decision(sheet.rows, decision_id) else sheet.with_added(marked),
    )


def remove_decisions(path: Path, decision_id: str) -> list[Decision]:
    """Take back the rows that were added with this id, and return the rest."""

    def edit(sheet: Sheet[Decision]) -> str | None:
        lines = {row.line for row in pick_decision(sheet.rows, decision_id)}
        return sheet.without_lines(lines) if lines else None

    return _change_alone(path, edit)


def pick_decision(rows: Sequence[Row], decision_id: str) -> list[Row]:
    """The rows of one key press. Of a row that an editor has copied, only the last counts."""
    return list({r.content: r for r in rows if r.more.get(ID_COLUMN) == decision_id}.values())


def change_file(
    place: Place, reader: str, plan: Callable[[list[Any], list[Change]], Sequence[Edit]]
) -> int:
    """Make the edits that `plan` gives for the file's rows and journal. Returns their number.

    The edits must all add or all remove. They are in the file and in the journal on return.
    """
    log_path = journal.find_journal(place.folder, place.stem)
    with _lock(place.folder):
        while True:
            sheet = parse_sheet(before := read_bytes(path := place.path), place.part, str(path))
            log = journal.read_journal(log_path)
            changes = journal.notice_edits(log, place.part, sheet.rows, _find_edit_time(path))
            if not (edits := [edit for edit in plan(sheet.rows, log + changes) if edit.rows]):
                return 0
            about = journal.PAGE, reader, (now := journal.spell_moment(time.time()))
            changes += [
                Change(
                    place.part, edit.action, *about, edit.decision, [r.content for r in edit.rows]
                )
                for edit in edits
            ]
            contents = {}
            if edits[0].action in journal.ADDING:
                signed = {} if place.part.startswith(READERS) else {READER_COLUMN: reader}
                contents[path] = _encode(sheet.with_added(_stamp(edits, now, signed)))
            elif edits[0].action in journal.REMOVING:
                lines = {row.line for edit in edits for row in edit.rows}
                contents[path] = _encode(sheet.without_lines(lines))
            # After a kill between the two, the journal takes the change up as one from outside.
            contents[log_path] = _extend(log_path, changes)
            if _replace_all(contents, lambda: read_bytes(path) == before):
                return len(edits)


def log_outside_edits(folder: Path, stem: str) -> list[Change]:
    """The record's whole journal, with what editors have changed since its last line.

    Those changes are written to it, unless the folder cannot be written.
    """
    log_path = journal.find_journal(folder, stem)
    log, changes = _compare(folder, stem)
    if changes:
        with suppress(OSError), _lock(folder):
            log, changes = _compare(folder, stem)  # another writer may have been under way
            if changes:
                _replace_all({log_path: _extend(log_path, changes)})
            return journal.read_journal(log_path)
    return log + changes


def list_stems(folder: Path, known: Collection[str] | None = None) -> list[str]:
    """The stems that have a journal, and those that have a review file and are `known`."""
    logged = {path.stem for path in (folder / AUDIT).glob("[!.]*.jsonl")}
    filed = {stem for stem in list_files(folder) if known is None or stem in known}
    return sorted(logged | filed)


def _compare(folder: Path, stem: str) -> tuple[list[Change], list[Change]]:
    log, changes = journal.read_journal(journal.find_journal(folder, stem)), []
    for part in dict.fromkeys([*list_parts(folder), *(change.part for change in log)]):
        # A faulty file is compared once it is mended. Whoever reads it names the fault.
        with suppress(PaflineError, OSError):
            path = Place(folder, stem, part).path
            rows = parse_sheet(read_bytes(path), part, str(path)).rows
            changes += journal.notice_edits(log, part, rows, _find_edit_time(path))
    return log, changes


def _find_edit_time(path: Path) -> str:
    return journal.spell_moment(path.stat().st_mtime) if path.exists() else ""


def _stamp(edits: Sequence[Edit], now: str, signed: Mapping[str, str]) -> list[Any]:
    stamped = []
    for edit in edits:
        about = {TIME_COLUMN: now, **signed, ID_COLUMN: edit.decision}
        stamped += [
            replace(row, more={**about, SAVED_COLUMN: spell_times(row), **row.more})
            for row in edit.rows
        ]
    return stamped


def _extend(log_path: Path, changes: Sequence[Change]) -> bytes:
    return read_bytes(log_path) + journal.encode_changes(changes, time.time())


def _change_alone(path: Path, edit: Callable[[Sheet[Decision]], str | None]) -> list[Decision]:
    is_readers = path.parent.parent.name == READERS.rstrip("/")
    with _lock(path.parents[2] if is_readers else path.parent):
        while True:
            sheet = parse_sheet(before := read_bytes(path), RULINGS, str(path))
            if (text := edit(sheet)) is None:
                return list(sheet.rows)
            rows = parse_sheet(content := _encode(text), RULINGS, str(path)).rows
            if _replace_all({path: content}, lambda: read_bytes(path) == before):
                return list(rows)


def _encode(text: str) -> bytes:
    """Excel takes a file for UTF-8 only if it has the mark."""
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


@contextmanager
def _lock(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout  # most runs write no review

    folder.mkdir(parents=True, exist_ok=True)
    try:
        # The lock lies beside the folder, so that the folder holds nothing but decisions.
        with FileLock(folder.with_name(f".{folder.name}.lock"), timeout=_LOCK_WAIT_S):
            yield
    except Timeout:
        raise PaflineError(f"{folder}: another review is still writing here. Try again.") from None


def _replace_all(
    contents: Mapping[Path, bytes], is_current: Callable[[], bool] = lambda: True
) -> bool:
    """All files are on disk before the first moves into place, so a full disk changes none.

    `is_current` is asked last, since an editor knows nothing of the lock.
    """
    partials = {path: path.with_name(f".{path.name}.partial") for path in contents}
    try:
        for path, partial in partials.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(contents[path])
                file.flush()
                os.fsync(file.fileno())
        if not is_current():
            return False
        for path, partial in partials.items():
            replace_file(partial, path)
            _flush_folder(path.parent)
        return True
    finally:
        for partial in partials.values():
            with suppress(OSError):
                partial.unlink()


def _flush_folder(folder: Path) -> None:
    """Make the renaming last through a power cut, on systems that can open a folder."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
