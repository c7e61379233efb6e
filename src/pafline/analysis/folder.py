"""The folder of results, in which only files that an earlier run wrote are replaced or removed."""

import fcntl
import json
import os
import shutil
import signal
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pafline.errors import PaflineError
from pafline.io.atomic import write_json

PAGES, ANNOTATIONS, REVIEWS = "records", "annotations", "reviews"
_LEDGER, _STAGE = ".pafline-results", ".pafline-partial"


class ResultFolder:
    """Files are written to `stage`, and move into place together when all are complete.

    A hidden ledger holds the checksum of each, which tells it from a file of the user's.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.stage = path, path / _STAGE
        self._resolved = path.resolve()
        self._ledger: dict[str, list[str]] = {}
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            listed = json.loads((path / _LEDGER).read_bytes())["files"]
            self._ledger = {
                name: list(sums)
                for name, sums in listed.items()
                if os.path.dirname(name) in ("", PAGES, ANNOTATIONS)  # noqa: PTH120
            }

    def is_result(self, path: Path) -> bool:
        """Whether an earlier run wrote this file, or wrote into this subfolder."""
        if not self._ledger:
            return False
        name = os.path.relpath(os.path.realpath(path), self._resolved)
        return name in (PAGES, ANNOTATIONS, REVIEWS) or self._is_ours(name)

    def check_free(self, names: Iterable[str]) -> None:
        """Refuse if a file of the user's has one of these names."""
        for name in names:
            path = self.path / name
            if os.path.lexists(path.parent) and not path.parent.is_dir():
                raise PaflineError(f"{path.parent}: is no folder. Move it, or pass another --out.")
            if os.path.lexists(path) and not self._is_ours(name):
                why = "has been edited" if name in self._ledger else "is no result of pafline"
                raise PaflineError(
                    f"{path}: {why}, and would be overwritten. Move it, or pass another --out."
                )

    def publish(self) -> None:
        """Move the staged files into place, and remove the earlier results that remain."""
        staged = sorted(path for path in self.stage.rglob("*") if path.is_file())
        new = {path.relative_to(self.stage).as_posix(): [_checksum(path)] for path in staged}
        self.check_free(new)
        stale = [name for name in self._ledger if name not in new and self._is_ours(name)]
        with _uninterrupted():
            # After a kill between these steps, the old files and the new are both known as ours.
            both = {name: sums + self._ledger.get(name, []) for name, sums in new.items()}
            self._write_ledger(self._ledger | both)
            for name in stale:
                (self.path / name).unlink()
            for name in new:
                (self.path / name).parent.mkdir(exist_ok=True)
                shutil.move(self.stage / name, self.path / name)
            self._write_ledger(new)
            for emptied in {(self.path / name).parent for name in stale} - {self.path}:
                with suppress(OSError):
                    emptied.rmdir()

    def _is_ours(self, name: str) -> bool:
        path = self.path / name
        if name not in self._ledger or path.is_symlink() or not path.is_file():
            return False
        return _checksum(path) in self._ledger[name]

    def _write_ledger(self, files: dict[str, list[str]]) -> None:
        write_json(self.path / _LEDGER, {"format": 1, "files": files})


@contextmanager
def open_folder(out: str | os.PathLike[str]) -> Iterator[ResultFolder]:
    """Make the folder, and hold it against other runs. A run that fails leaves it as it was."""
    if not os.fspath(out):
        raise PaflineError("--out is empty. Name a folder for the results.")
    path = Path(out)
    is_new = not os.path.lexists(path)
    if not is_new and not path.is_dir():
        raise PaflineError(f"{path}: is no folder. Pass a folder for the results as --out.")
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = os.open(path, os.O_RDONLY)
    except OSError as error:
        raise _refuse(path, error) from None
    try:
        _lock(lock, path)
        folder = ResultFolder(path)
        shutil.rmtree(folder.stage, ignore_errors=True)
        try:
            folder.stage.mkdir()
        except OSError as error:
            raise _refuse(path, error) from None
        try:
            yield folder
        finally:
            with _uninterrupted():
                shutil.rmtree(folder.stage, ignore_errors=True)
                if is_new:
                    with suppress(OSError):
                        path.rmdir()
    finally:
        os.close(lock)


def _refuse(path: Path, error: OSError) -> PaflineError:
    return PaflineError(f"{path}: cannot take the results ({error.strerror}). Pass another --out.")


def _lock(descriptor: int, path: Path) -> None:
    """The lock is on the folder itself, so that it leaves no file among the user's."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise PaflineError(
            f"{path}: another analysis is writing here. Wait for it, or pass another --out."
        ) from None
    except OSError:
        pass  # Some cluster file systems have no locks.


def _checksum(path: Path) -> str:
    crc = size = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            crc, size = zlib.crc32(block, crc), size + len(block)
    return f"{size}:{crc:08x}"


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed = []
    before = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if pressed:
        signal.raise_signal(signal.SIGINT)
