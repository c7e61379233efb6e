"""The findings of 2,000 simulated day-long beat series, beside those of 200."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.speed.project import Project
from benchmarks.speed.rows import Bench, Row, check, memory, within
from benchmarks.speed.timing import Cost

FEW, MANY = 200, 2000
DAY_S, SINUS_S = 86_400, 7200


def measure(bench: Bench) -> Iterator[Row]:
    """Each size runs once, since the larger takes a quarter of an hour or more."""
    _run(bench.scratch, 1)  # fills numba's cache
    (few, _), (many, project) = (_run(bench.scratch, count) for count in (FEW, MANY))
    _write_day(bench.scratch / f"days{MANY}" / "new.csv", MANY)
    for log in project.folder.glob("logs/*/*/*.log"):
        log.unlink()
    again = project.make("findings")
    logs = "".join(log.read_text() for log in project.folder.glob("logs/*/*/*.log"))
    check(logs.count("computing") == logs.count("computing 'new'") == 3, "other records ran again")

    work, beside = f"`findings` on {MANY:,} simulated days", f"on {FEW}"
    yield within(work, many.wall_s, beside, few.wall_s)
    yield within("its CPU time", many.cpu_s, beside, few.cpu_s)
    yield memory("its largest process", many.peak_mb, beside, few.peak_mb)
    yield within("its CPU time after one more is added", again.cpu_s, "the first run", many.cpu_s)


def _run(scratch: Path, count: int) -> tuple[Cost, Project]:
    (source := scratch / f"days{count}").mkdir()
    for number in range(count):
        _write_day(source / f"h{number}.csv", number)
    rows = (f"h{number},p{number},{'ab'[number % 2]}\n" for number in range(count))
    (source / "labels.csv").write_text("record,subject,arm\n" + "".join(rows))
    project = Project(scratch / f"project{count}", "holters", source)
    cost = project.make("findings")
    burdens = pl.read_csv(project.folder / "results/findings/holters/summary.csv")["af_burden"]
    right = ((burdens - (1 - SINUS_S / DAY_S)).abs() < 0.05).sum()
    check(right == count, f"{right} of {count} records have the simulated burden")
    return cost, project


def _write_day(path: Path, seed: int) -> None:
    """Two hours of sinus rhythm, then AF. Mostly AF is quick, so overheads weigh the more."""
    rng = np.random.default_rng(seed)
    sinus_ms = 1000 + 30 * np.sin(1.4 * np.arange(SINUS_S)) + rng.normal(0, 8, SINUS_S)
    af_ms = 500 + rng.gamma(4, 125, DAY_S - SINUS_S)
    pl.DataFrame({"rr_ms": np.append(sinus_ms, af_ms).astype(int)}).write_csv(path)
