"""Locks that end with their process, so that a kill leaves none behind."""

from pathlib import Path
from typing import IO

from filelock import lock_descriptor


def try_lock(path: Path, wait: bool = False) -> IO[str] | None:
    """Lock `path` for as long as the returned file is open. None if another process has it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a", encoding="utf-8")
    try:
        if not lock_descriptor(file.fileno(), blocking=wait):
            file.close()
            return None
    except OSError:
        pass  # Some cluster file systems have no locks. Snakemake's own still guards the outputs.
    return file
