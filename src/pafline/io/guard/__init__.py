"""Reading files in a process apart, so that one that hangs or crashes costs only its own row.

Only the reader runs there. The engine stays in the caller's process with its compiled kernels, so
neither compiling nor analyzing counts against a recording's limits.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from itertools import count
from pathlib import Path
from threading import Lock
from typing import Any

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io.channels import Channels
from pafline.io.guard.child import Child
from pafline.io.guard.serving import Opener, Request
from pafline.io.guard.watch import Watch
from pafline.recordings import BeatSeries

_SMALL = 2**20  # Leads with no more values than this come over at once, which spares many waits.


class _Guard:
    """Starts its child when one is first needed, and again after a file has ended one."""

    def __init__(self) -> None:
        self.owner, self.is_open = os.getpid(), True
        self.numbers = count()
        self._child: Child | None = None
        self._lock = Lock()
        self._refused: dict[Path, str] = {}  # so that a file which hangs is waited for only once

    def ask(self, request: Request, path: Path, prepare: Callable[[], object]) -> Any:
        with self._lock:
            if path in self._refused:
                raise RecordError(self._refused[path])
            if self._child is None or not self._child.is_alive():
                self.stop()
                self._child = Child(prepare)
            try:
                answer = self._child.ask(request, Watch(path, request.values))
            except BaseException as error:
                self.stop()
                if isinstance(error, RecordError):
                    self._refused[path] = str(error)
                raise
        if request.facts is not None:
            request.facts.update(answer.facts or {})
        if answer.error:
            raise answer.error
        return answer.content

    def stop(self) -> None:
        if self._child:
            self._child.stop()
        self._child = None


_GUARD = ContextVar[_Guard | None]("guard", default=None)


@contextmanager
def guarding() -> Iterator[None]:
    """Within this, each recording is read apart, under the limits of `watch`."""
    token = _GUARD.set(guard := _Guard())
    try:
        yield
    finally:
        _GUARD.reset(token)
        guard.is_open = False
        guard.stop()


def open_guarded(
    opener: Opener,
    path: Path,
    prepare: Callable[[], object] = lambda: None,
    facts: dict[str, Any] | None = None,
) -> Channels | BeatSeries:
    """What `opener` gives for the file at `path`. Outside `guarding`, it is simply called.

    `opener` must be picklable. `prepare` runs here before a fork, and may import what the reader
    needs, so that later forks have it too. What the opener adds to `facts` is brought back.
    """
    guard = _GUARD.get()
    if guard is None or guard.owner != os.getpid():
        return opener()
    request = Request(next(guard.numbers), opener, facts)
    source: Channels | BeatSeries = guard.ask(request, path, prepare)
    if isinstance(source, BeatSeries):
        return source
    channels = source.channels
    held: dict[tuple[int, ...], FloatArray] = {}
    local: list[Any] = []

    def fetch(chosen: Sequence[int], start: int, stop: int) -> FloatArray:
        if guard.is_open and guard.owner == os.getpid():
            stretch = tuple(chosen), start, stop
            values: FloatArray = guard.ask(request._replace(stretch=stretch), path, prepare)
            return values
        local[:] = local or [opener()]  # The recording has outlived its guard.
        return local[0].read(chosen, start, stop)

    def read(chosen: Sequence[int], start: int, stop: int) -> FloatArray:
        samples = channels[chosen[0]].samples
        if samples * len(chosen) > _SMALL or stop > samples:
            return fetch(chosen, start, stop)
        if (key := tuple(chosen)) not in held:
            held[key] = fetch(chosen, 0, samples)
        return held[key][:, start:stop].copy()

    return replace(source, read=read)
