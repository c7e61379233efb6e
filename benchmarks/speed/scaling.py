"""The tables of cinc2017: beside a tenth of it, beside one core, and with nothing to do."""

import math
import sys
from collections.abc import Iterator

import polars as pl

from benchmarks.speed.project import Project
from benchmarks.speed.rows import Bench, Row, check, within
from benchmarks.speed.timing import SCRIPTS, run, time_processes

TABLES = ("beats", "rr", "features")


def measure(bench: Bench) -> Iterator[Row]:
    source, tenth = bench.data / "cinc2017", bench.scratch / "tenth"
    headers = sorted(source.rglob("A*.hea"))
    chosen = headers[: math.ceil(len(headers) / 10)]
    tenth.mkdir()
    for file in (header.with_suffix(end) for header in chosen for end in (".hea", ".mat")):
        (tenth / file.name).symlink_to(file)
    small = Project(bench.scratch / "small", "cinc2017", tenth)
    whole, single = (Project(bench.scratch / name, "cinc2017", source) for name in ("two", "one"))
    small.make_tables()  # fills numba's cache
    part, first, again, alone, counted_by_two, counted_by_one = time_processes(
        bench.repeats,
        small.make_tables_anew,
        whole.make_tables_anew,
        whole.make_tables,
        lambda: single.make_tables_anew(cores=1),
        lambda: run(sys.executable, SCRIPTS / "count.py", 2),
        lambda: run(sys.executable, SCRIPTS / "count.py", 1),
    )

    manifest = whole.table("manifest")
    check(manifest.height == len(headers), f"the manifest has {manifest.height} records")
    rate_bpm = 60 * manifest["beats"] / manifest["duration_s"]
    plausible = rate_bpm.is_between(30, 220).sum() / len(headers)
    check(plausible > 0.98, f"only {plausible:.1%} of the records have a plausible heart rate")
    check("Nothing to be done" in again.output, "the rerun had work to do")
    for name in TABLES:
        rows = whole.table(name)
        check(rows.equals(single.table(name)), f"{name} depends on the number of cores")
        shared = rows.filter(pl.col("record").is_in([header.stem for header in chosen]))
        check(shared.equals(small.table(name)), f"{name} depends on the other records")

    work = f"`tables` on cinc2017 ({len(headers):,} records)"
    yield within(work, first.wall_s, f"on {len(chosen):,} of them", part.wall_s)
    yield within("its rerun with nothing to do", again.wall_s, "the first", first.wall_s)
    yield within("its first run on 2 cores", first.wall_s, "on 1", alone.wall_s)
    limit = "the machine's limit: a bare loop on 2 cores"
    yield within(limit, counted_by_two.wall_s, "on 1", counted_by_one.wall_s)
