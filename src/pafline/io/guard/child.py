"""Starting, asking and ending the reading process.

On Linux it is a fork, which takes a few milliseconds. Elsewhere it is a new interpreter. Neither
comes from `multiprocessing`, which would run the user's script again, and which lets no worker have
a child.
"""

import ctypes
import errno
import gc
import os
import pickle
import select
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import IO, Any

from pafline.io.guard.serving import Answer, Request, send, serve
from pafline.io.guard.watch import LOOK_EVERY_S, Watch

_DIE_WITH_PARENT = 1  # PR_SET_PDEATHSIG in prctl.h
_PIPE_BYTES = 2**20
_START = (
    "import pickle, signal, sys; signal.signal(signal.SIGINT, signal.SIG_DFL); "
    "sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from pafline.io.guard.serving import serve_standard_streams; serve_standard_streams()"
)


def can_fork() -> bool:
    """Windows has no fork, and macOS's libraries break in one."""
    return sys.platform == "linux" and hasattr(os, "fork")


class Child:
    def __init__(self, prepare: Callable[[], object]) -> None:
        self._process: Any
        # Windows cannot wait on a pipe with a time limit, but on a thread that reads it.
        self._listener = None if can_fork() else ThreadPoolExecutor(1)
        if self._listener:
            command, pipe = [sys.executable, "-P", "-c", _START], subprocess.PIPE
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe)
            send(self._process.stdin, sys.path)
        else:
            with suppress(Exception):  # The reader meets the same fault, and explains it.
                prepare()
            self._process = _Fork()
        try:
            # On Windows, the process that was started may be a launcher of this one.
            self._pid: int = pickle.load(self._process.stdout)
        except BaseException as error:
            self.stop()
            if isinstance(error, EOFError):
                raise ChildProcessError(
                    errno.ECHILD, "no process for reading files starts"
                ) from None
            raise

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: Request, watch: Watch) -> Answer:
        """After an error, the child is of no more use."""
        answers = self._process.stdout
        try:
            send(self._process.stdin, request)
            if self._listener:
                coming = self._listener.submit(pickle.load, answers)
                while not wait([coming], LOOK_EVERY_S).done:
                    watch.check(self._pid)
                return coming.result()
            waiting = select.poll()
            waiting.register(answers, select.POLLIN)
            while not waiting.poll(1000 * LOOK_EVERY_S):
                watch.check(self._pid)
            return pickle.load(answers)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise watch.explain_death(self._process.wait()) from None

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        if self._listener:
            self._listener.shutdown()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()


class _Fork:
    """As much of `subprocess.Popen` as `Child` uses."""

    def __init__(self) -> None:
        import fcntl

        (their_in, our_out), (our_in, their_out) = os.pipe(), os.pipe()
        with suppress(OSError):
            fcntl.fcntl(their_out, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        prctl = ctypes.CDLL(None).prctl
        # Python warns of forks among threads. A lock that one of them holds would look like a hang.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._pid = os.fork()
        if not self._pid:
            try:
                prctl(_DIE_WITH_PARENT, signal.SIGKILL)
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                gc.freeze()  # The parent's garbage is the parent's to finalize.
                os.close(our_out)
                os.close(our_in)
                serve(os.fdopen(their_in, "rb"), os.fdopen(their_out, "wb"))
            finally:
                os._exit(0)
        os.close(their_in)
        os.close(their_out)
        self.stdin: IO[bytes] = os.fdopen(our_out, "wb")
        self.stdout: IO[bytes] = os.fdopen(our_in, "rb")
        self._code: int | None = None

    def poll(self, wait: bool = False) -> int | None:
        if self._code is None:
            try:
                pid, status = os.waitpid(self._pid, 0 if wait else os.WNOHANG)
                self._code = os.waitstatus_to_exitcode(status) if pid else None
            except ChildProcessError:  # The caller's program does not keep the codes of children.
                self._code = 0
        return self._code

    def wait(self) -> int | None:
        return self.poll(wait=True)

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self._pid, signal.SIGKILL)
