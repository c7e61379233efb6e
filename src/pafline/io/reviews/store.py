"""Review files on disk. A change is read, made and written under one lock, and survives a kill."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pafline.errors import PaflineError
from pafline.io.reviews.table import Decision, Table
from pafline.io.storage.text import decode_text

ID_COLUMN = "decision"  # shared by the rows that one key press made
_ENDINGS = (".csv", ".CSV", ".tsv", ".txt", ".csv.txt", ".csv.csv")
_LOCK_WAIT_S = 10


def find_reviews(folder: Path, stem: str) -> Path:
    """The record's file, also under an ending that an editor gave it. It need not exist."""
    paths = [folder / f"{stem}{ending}" for ending in _ENDINGS]
    found = [path for path in paths if path.is_file()]
    if others := [path for path in found[1:] if not path.samefile(found[0])]:
        raise PaflineError(f"{found[0]}: {others[0].name} is there too. Merge them into one.")
    return found[0] if found else paths[0]


def read_decisions(path: Path) -> list[Decision]:
    """The rows in the file's order, and none if there is no file."""
    return _parse(_read(path), path).decisions


def add_decisions(path: Path, decisions: Sequence[Decision], decision_id: str) -> list[Decision]:
    """Append rows and return all of them, once they are on disk. A repeated id adds nothing."""
    marked = [replace(one, more={**one.more, ID_COLUMN: decision_id}) for one in decisions]

    def edit(table: Table) -> str | None:
        saved = any(one.more.get(ID_COLUMN) == decision_id for one in table.decisions)
        return None if saved else table.with_added(marked)

    return _change(path, edit)


def remove_decisions(path: Path, decision_id: str) -> list[Decision]:
    """Take back the rows that were added with this id, and return the rest."""

    def edit(table: Table) -> str | None:
        saved = any(one.more.get(ID_COLUMN) == decision_id for one in table.decisions)
        return table.without(ID_COLUMN, decision_id) if saved else None

    return _change(path, edit)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""


def _parse(content: bytes, path: Path) -> Table:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise PaflineError(f"{path}: is a workbook, not text. Save it as a plain CSV file.")
    return Table(decode_text(content), str(path))


def _change(path: Path, edit: Callable[[Table], str | None]) -> list[Decision]:
    from filelock import FileLock, Timeout  # only the review page writes

    path.parent.mkdir(parents=True, exist_ok=True)
    # The lock lies beside the folder, so that the folder holds nothing but decisions.
    lock = path.parent.with_name(f".{path.parent.name}.lock")
    partial = path.with_name(f".{path.name}.partial")
    try:
        with FileLock(lock, timeout=_LOCK_WAIT_S):
            while True:
                table = _parse(before := _read(path), path)
                if (text := edit(table)) is None:
                    return table.decisions
                decisions = Table(text, str(path)).decisions
                # Excel takes a file for UTF-8 only if it has the mark.
                _write_through(partial, text.encode("utf-8" if text.isascii() else "utf-8-sig"))
                if _read(path) == before:  # an editor knows nothing of the lock
                    partial.replace(path)
                    _flush_folder(path.parent)
                    return decisions
    except Timeout:
        raise PaflineError(f"{path}: another review is still writing it. Try again.") from None


def _write_through(path: Path, content: bytes) -> None:
    try:
        with path.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        with suppress(OSError):
            path.unlink()
        raise


def _flush_folder(folder: Path) -> None:
    """Make the renaming last through a power cut, on systems that can open a folder."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
