"""The time and the memory that reading a recording may take. Both follow the size of its files."""

import sys
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from pafline.errors import RecordError
from pafline.io.discovery.search import find_inputs

LOOK_EVERY_S = 0.1
# The base leaves time to load a library, and the rest suits the slowest readers, of Excel and FIT.
BASE_S, S_PER_MB = 15.0, 10.0
# Waiting costs no processor, so it has a limit of its own, which leaves a disk time to wake.
WAITING_FACTOR = 2
# An archive may unpack to 200 times its size.
BASE_MB, MB_PER_MB = 1000.0, 200.0
_KILLED = -9
_WAY_OUT = "It is probably damaged. Copy it again, or export it as EDF."


class Watch:
    """Of one request, which is looked at only if it takes a while, so a quick one costs nothing.

    It counts processor time, which does not pass while a busy machine runs something else.
    """

    def __init__(self, path: Path, values: int = 0) -> None:
        self._path, self._values = path, values
        self._process: Any = None
        self._first_s = self._last_s = self._waited_s = self._first_mb = 0.0

    def check(self, pid: int) -> None:
        """Raises the cause if the process has passed a limit. Is called every `LOOK_EVERY_S`."""
        import psutil

        try:
            process = self._process or psutil.Process(pid)
            used_s, used_mb = sum(process.cpu_times()[:2]), process.memory_info().rss / 1e6
            status = process.status()
        except psutil.Error:  # It has just ended, which its pipe will tell.
            return
        if self._process is None:
            self._process, self._first_s, self._first_mb = process, used_s, used_mb
        # Only Linux tells waiting for the disk or for a turn from waiting for nothing.
        excused = ("stopped", "disk-sleep", "running") if sys.platform == "linux" else ("stopped",)
        if used_s == self._last_s and status not in excused:
            self._waited_s += LOOK_EVERY_S
        self._last_s, file = used_s, self._path.name
        limit_s, limit_mb = BASE_S + S_PER_MB * self._size_mb, BASE_MB + MB_PER_MB * self._size_mb
        if used_s - self._first_s > limit_s or self._waited_s > WAITING_FACTOR * limit_s:
            raise RecordError(
                f"timed out: reading {file} did not end within the time limit for its size, "
                f"{limit_s:,.0f} s. {_WAY_OUT}"
            )
        if used_mb - self._first_mb > limit_mb:
            raise RecordError(
                f"too large: reading {file} took more than the memory limit for its size, "
                f"{limit_mb:,.0f} MB. {_WAY_OUT}"
            )

    def explain_death(self, code: int | None) -> Exception:
        """A kill from outside is the machine's doing, so the workflow tries that record again."""
        if code == _KILLED:
            return MemoryError(f"the process that read {self._path.name} was killed")
        return RecordError(f"unreadable: {self._path.name} crashed its reader. {_WAY_OUT}")

    @cached_property
    def _size_mb(self) -> float:
        """Of the file, of any that a header names, and of the samples that are asked for."""
        size = 4 * self._values
        for path in {
            self._path,
            *(file for one in find_inputs([self._path]) for file in one.files),
        }:
            with suppress(OSError):
                size += path.stat().st_size
        return size / 1e6
