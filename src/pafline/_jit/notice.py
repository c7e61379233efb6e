"""Tells the user when Numba starts to compile a kernel that is not in the cache."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

NOTICE = "Compiling the numerical code. This takes a minute or two, and is done only once."


def provide_cache() -> None:
    """Does nothing, and stays for programs that call it. `kernel_store` chooses the folder."""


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

        on_end = on_start

    with event.install_listener("numba:compile", Announcer()):
        yield
