"""The tables of afpdb, whole process, beside a NeuroKit2 script with a process for each core."""

import sys
from collections.abc import Iterator
from functools import partial

import polars as pl

from benchmarks.speed.project import Project
from benchmarks.speed.rows import CORES, Bench, Row, check, race, within
from benchmarks.speed.timing import SCRIPTS, run, time_processes


def measure(bench: Bench) -> Iterator[Row]:
    afpdb = bench.data / "afpdb"
    project = Project(bench.scratch / "project", "afpdb", afpdb)
    project.make_tables()  # fills numba's cache, and the system's cache of the files
    script = sys.executable, SCRIPTS / "neurokit_tables.py", afpdb, bench.scratch
    costs = [
        time_processes(
            bench.long_repeats,
            partial(project.make_tables_anew, cores),
            partial(run, *script, cores, cores=cores),
        )
        for cores in CORES
    ]
    (again,) = time_processes(bench.repeats, project.make_tables)
    check("Nothing to be done" in again.output, "the rerun had work to do")

    records = len(list(afpdb.glob("*.hea")))
    done = project.table("manifest").filter(status="ok").height
    check(done == records, f"{done} of {records} records are in order")
    peers = pl.read_parquet(bench.scratch / "features.parquet")
    both = project.table("features").filter(status="ok").join(peers, on=["record", "normalization"])
    check(
        both.height > 0.95 * 2 * records, f"only {both.height} windows have both sets of features"
    )
    for name, peer, limit in (("mean_nn_ms", "HRV_MeanNN", 0.005), ("sdnn_ms", "HRV_SDNN", 0.05)):
        apart = (both[name] / both[peer] - 1).abs().median()
        check(apart < limit, f"{name} is typically {apart:.1%} from NeuroKit2's")
    for table in ("beats", "rr"):
        ratio = project.table(table).height / len(
            pl.read_parquet(bench.scratch / f"{table}.parquet")
        )
        check(abs(ratio - 1) < 0.03, f"{table} has {ratio:.3f} times NeuroKit2's rows")

    times_s = [[cost.wall_s for cost in pair] for pair in costs]
    yield race(f"`tables` of afpdb's {records} records", "NeuroKit2", times_s)
    yield within(
        "`tables` again, with nothing to do", again.wall_s, "the first run", times_s[-1][0]
    )
