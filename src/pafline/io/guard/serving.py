"""The reading process: it answers one request after another, and keeps the last file open."""

import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any, NamedTuple

from pafline.io.channels import Channels
from pafline.io.storage.faults import is_passing_fault
from pafline.recordings import BeatSeries

Opener = Callable[[], Channels | BeatSeries]


class Request(NamedTuple):
    number: int  # of the recording, which is opened again if it is not the last one
    opener: Opener
    facts: dict[str, Any] | None = None  # which the opener fills in
    stretch: tuple[tuple[int, ...], int, int] | None = None  # as `Channels.read` takes it

    @property
    def values(self) -> int:
        return len(self.stretch[0]) * (self.stretch[2] - self.stretch[1]) if self.stretch else 0


class Answer(NamedTuple):
    content: Any
    error: BaseException | None
    facts: dict[str, Any] | None


def send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, protocol=5)  # which writes an array without a copy
    pipe.flush()


def serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    """Until the other side closes."""
    number: int | None = None
    source: Any = None
    with suppress(EOFError, BrokenPipeError):
        send(answers, os.getpid())
        while True:
            request: Request = pickle.load(requests)
            try:
                if request.number != number:
                    number = source = None  # so that two recordings are never in memory at once
                    source, number = request.opener(), request.number
                if request.stretch:
                    answer = source.read(*request.stretch)
                else:
                    answer = replace(source, read=len) if isinstance(source, Channels) else source  # type: ignore[arg-type]
            except Exception as error:
                send(answers, Answer(None, _make_portable(error), request.facts))
            else:
                send(answers, Answer(answer, None, request.facts))


def serve_standard_streams() -> None:
    """In a new interpreter. What a library prints must not get among the answers."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    serve(sys.stdin.buffer, answers)


def _make_portable(error: BaseException) -> BaseException:
    """An error's causes do not cross a pipe, so a fault of the machine is sent itself."""
    while (cause := error.__cause__ or error.__context__) and is_passing_fault(cause):
        error = cause
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error
