"""Medians of runs that take turns, so that a change in the machine's pace falls on all alike."""

import json
import shlex
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.speed.rows import check

SCRIPTS = Path(__file__).with_name("scripts")
PAFLINE = (sys.executable, "-m", "pafline")


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float  # of the process and its children
    peak_mb: float  # of the largest of them
    output: str


def run(*command: object, folder: Path | None = None) -> Cost:
    """Run a command to its end, which must be a success."""
    words = list(map(str, command))
    # A child's peak memory starts at its parent's, so a small process stands between.
    done = subprocess.run(
        [sys.executable, "-S", SCRIPTS / "launch.py", *words],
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


def time_calls(repeats: int, items: list[Any], *calls: Callable[[Any], Any]) -> list[Any]:
    """For each function, its median CPU seconds over all items, and its results."""
    for call in calls:
        call(items[0])  # imports and compiled code are loaded once
    spent_s: list[list[float]] = [[] for _ in calls]
    results = {}
    for _ in range(repeats):
        for position, call in enumerate(calls):
            start = time.process_time()
            results[position] = [call(item) for item in items]
            spent_s[position].append(time.process_time() - start)
    return [(median(times), results[position]) for position, times in enumerate(spent_s)]
