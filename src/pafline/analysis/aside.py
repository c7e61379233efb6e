"""Assessing a long ECG's risks on a spare core, while this process looks for its episodes."""

import mmap
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

import numpy as np

from pafline.arrays import FloatArray
from pafline.recordings import BeatSeries, Signal
from pafline.risk.assess import Risk, assess_risk

Finish = Callable[[Callable[[float], None]], Risk]
_SHORTEST_S = 3 * 3600  # A shorter recording takes less than the second process's start.


@contextmanager
def begin_risk(recording: Signal | BeatSeries, spare_core: bool) -> Iterator[Finish]:
    """Yield a function that gives the risks, and tells its argument the seconds that are done."""
    is_long = isinstance(recording, Signal) and recording.duration_s >= _SHORTEST_S
    # Only a fork can hand over an opened recording.
    if not (spare_core and is_long and sys.platform == "linux"):
        yield lambda progress: assess_risk(recording, progress)
        return
    done_s = np.frombuffer(mmap.mmap(-1, 8))
    ours, theirs = multiprocessing.Pipe(duplex=False)
    arguments = (recording, done_s, ours, theirs, os.getpid())
    process = multiprocessing.get_context("fork").Process(target=_assess, args=arguments)

    def finish(progress: Callable[[float], None]) -> Risk:
        while not ours.poll(0.1):
            progress(float(done_s[0]))
        try:
            return ours.recv()
        except (EOFError, OSError):
            # Whatever stopped the other process is raised here, if it was the recording's fault.
            return assess_risk(recording, progress)

    process.start()
    try:
        theirs.close()
        yield finish
    finally:
        process.kill()
        process.join()
        ours.close()


def _assess(
    recording: Signal, done_s: FloatArray, unused: Connection, pipe: Connection, parent: int
) -> None:
    def note(seconds: float) -> None:
        done_s[0] = seconds
        if os.getppid() != parent:
            sys.exit()

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    unused.close()
    with suppress(Exception):
        pipe.send(assess_risk(recording, note))
