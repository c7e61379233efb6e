"""`pafline --help` beside importing numpy."""

import sys
from collections.abc import Iterator

from benchmarks.speed.rows import Bench, Row, check, within
from benchmarks.speed.timing import PAFLINE, run, time_processes


def measure(bench: Bench) -> Iterator[Row]:
    ours, theirs = time_processes(
        5 * bench.repeats,
        lambda: run(*PAFLINE, "--help"),
        lambda: run(sys.executable, "-c", "import numpy"),
    )
    for command in ("analyze", "init", "run", "download"):
        check(command in ours.output, f"the help does not name `{command}`")
    yield within("`pafline --help`", ours.wall_s, "`import numpy`", theirs.wall_s)
