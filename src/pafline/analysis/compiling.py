"""Numba compiles the kernels at their first use. This tells the user, and gives it a cache."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

NOTICE = "Compiling the numerical code. This takes up to a minute, once after an install."


def provide_cache() -> None:
    """Numba refuses to load a kernel if it can write neither beside the code nor at home."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")  # noqa: PTH111
    places = [Path(__file__).parents[1] / "ecg" / "__pycache__", home]
    if os.environ.get("NUMBA_CACHE_DIR") or any(map(_can_write, places)):
        return
    os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="pafline-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)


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


def _can_write(folder: Path) -> bool:
    nearest = next(place for place in (folder, *folder.parents) if os.path.exists(place))  # noqa: PTH110
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)
