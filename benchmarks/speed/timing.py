"""Medians of runs that take turns, so that a change in the machine's pace falls on all alike."""

import json
import multiprocessing
import shlex
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from benchmarks.speed.rows import CORES, check
from pafline.arrays import FloatArray

SCRIPTS = Path(__file__).with_name("scripts")
PAFLINE = (sys.executable, "-m", "pafline")


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float  # of the process and its children
    peak_mb: float  # of the largest of them
    output: str


def run(*command: object, folder: Path | None = None, cores: int = 2) -> Cost:
    """Run a command on this many cores, to its end, which must be a success."""
    words = list(map(str, command))
    # A child's peak memory starts at its parent's, so a small process stands between.
    done = subprocess.run(
        [sys.executable, "-S", SCRIPTS / "launch.py", str(cores), *words],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    check(done.returncode == 0, f"{shlex.join(words)} failed:\n{done.stderr[-3000:]}")
    return Cost(*json.loads(done.stdout), done.stderr)


def time_processes(repeats: int, *runs: Callable[[], Cost]) -> list[Cost]:
    """The median cost of each, with the output of its last run."""
    rounds = [[start() for start in runs] for _ in range(repeats)]
    columns = (list(zip(*costs, strict=True)) for costs in zip(*rounds, strict=True))
    return [Cost(*map(median, numbers), outputs[-1]) for *numbers, outputs in columns]


def time_calls(repeats: int, items: list[Any], *calls: Callable[[Any], Any]) -> FloatArray:
    """The median seconds for all items, by number of cores and by function.

    A process on each core takes an equal share of the items, and the slowest one counts.
    """
    spent_s = np.empty((repeats, len(CORES), len(calls)))
    for repeat, row, column in np.ndindex(spent_s.shape):
        context, cores = multiprocessing.get_context("fork"), CORES[row]
        start, answers = context.Barrier(cores), context.SimpleQueue()
        shares = [(calls[column], items[n::cores], start, answers) for n in range(cores)]
        workers = [context.Process(target=_time_share, args=share) for share in shares]
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
            check(worker.exitcode == 0, "a timed process failed")
        spent_s[repeat, row, column] = max(answers.get() for _ in workers)
    return np.median(spent_s, axis=0)


def _time_share(call: Callable[[Any], Any], items: list[Any], start: Any, answers: Any) -> None:
    try:
        call(items[0])  # A new process first has to copy the memory that it writes to.
    finally:
        start.wait()
    started = time.perf_counter()
    for item in items:
        call(item)
    answers.put(time.perf_counter() - started)
