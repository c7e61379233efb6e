"""Numba compiles a kernel that it has not stored at its first use. This tells the user."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

NOTICE = "Compiling the numerical code. This takes a minute or two, and is done only once."


def provide_cache() -> None:
    """For programs that call it first. The kernels find a folder without it, in `kernel_store`."""


@contextmanager
def announce_compiling(say: Callable[[str], None]) -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):
        # A forked worker inherits the listener, and has no line of its own on the terminal.
        process: int | None = os.getpid()

        def on_start(self, _: object) -> None:
            if self.process == os.getpid():
                self.process = None
                say(NOTICE)

        def on_end(self, _: object) -> None:
            """The notice needs no ending."""

    with event.install_listener("numba:compile", Announcer()):
        yield
