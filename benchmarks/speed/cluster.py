"""An estimate of what the tables of many day-long Holters need on a cluster.

The jobs are timed on real ECG. The plan is made at full size, on files that are all hole.
"""

import hashlib
import math
import os
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import yaml

from benchmarks.speed.holters import DAY_BYTES, write_header, write_holter
from benchmarks.speed.project import Project
from benchmarks.speed.rows import Bench, check
from benchmarks.speed.timing import Cost, run
from pafline.project import WORKFLOW
from pafline.workflow import digests
from pafline.workflow.job import STATE, load_job

DAYS = 6
STEPS = ("beats", "rr", "features")


def measure(bench: Bench) -> Iterator[str]:
    holters = bench.holters
    one, several = (_time_jobs(bench, days) for days in (1, DAYS))
    day_s = (several["cpu_s"] - one["cpu_s"]) / (DAYS - 1)
    start_s = max(one["cpu_s"] - day_s, 0)
    started = time.process_time()
    digests.digest_file(bench.scratch / "days1" / "h0.dat")
    hash_s = time.process_time() - started

    first, second, jobs = _time_planning(bench)
    profile = yaml.safe_load((WORKFLOW / "profiles/slurm/config.yaml").read_text())
    groups = math.ceil(jobs["beats"] / profile["group-components"]["records"])
    cores = min(groups * profile["cores"], jobs["beats"])
    table_h, hash_h = (holters * day_s + jobs["beats"] * start_s) / 3600, holters * hash_s / 3600
    figures = {
        "one day's beats, RR and features (measured)": f"{day_s:.2f} s of CPU",
        "starting a pack's three jobs (measured)": f"{start_s:.2f} s of CPU",
        "the largest job's memory (measured)": f"{several['peak_mb']:,.0f} MB",
        "hashing one day (measured)": f"{hash_s:.3f} s of CPU",
        "first plan, up to the hashing (measured)": _describe(first),
        "the plan of the tables (measured)": _describe(second),
        "jobs (counted)": f"{jobs['hash']} to hash, 3 for each of {jobs['beats']:,} packs, 1 more",
        "submissions": f"{jobs['hash'] + groups + 1:,}",
        "core hours": f"{table_h:,.1f} for the tables, {hash_h:,.1f} for hashing",
        f"the tables on the {cores:,} cores asked for": f"{60 * table_h / cores:,.0f} min",
        "recordings, each read twice": f"{holters * DAY_BYTES / 1e12:,.2f} TB",
        "tables": f"{holters * several['bytes'] / DAYS / 1e9:,.0f} GB",
    }
    yield f"\n| **estimate** for {holters:,} Holters of 24 h, 2 leads, 128 Hz | |\n|---|---|"
    yield from (f"| {name} | {value} |" for name, value in figures.items())


def _describe(cost: Cost) -> str:
    return f"{cost.wall_s:.0f} s, {cost.peak_mb:,.0f} MB"


def _time_jobs(bench: Bench, days: int) -> dict[str, float]:
    """The cost of the three jobs of a pack of this many days."""
    source = bench.scratch / f"days{days}"
    source.mkdir()
    annotated = sum(
        write_holter(bench.data / "afpdb", source / f"h{day}", first=day).size
        for day in range(days)
    )
    project = Project(bench.scratch / f"project{days}", "holters", source)
    project.make_tables("--dry-run", "--config", f"records_per_job={days}")
    files = [next((project.folder / STATE / "jobs").glob(f"{step}.*")) for step in STEPS]
    step = [sys.executable, "-m", "pafline.steps"]
    run(*step, files[0], folder=project.folder)  # fills numba's cache
    costs = [run(*step, file, folder=project.folder) for file in files]

    found = project.table("beats").height
    check(abs(found / annotated - 1) < 0.05, f"{found:,} beats are found, {annotated:,} annotated")
    windows = project.table("features").filter(status="ok").height
    check(windows > 0.95 * days * 96, f"only {windows} windows of {days} days have features")
    return {
        "cpu_s": sum(cost.cpu_s for cost in costs),
        "peak_mb": max(cost.peak_mb for cost in costs),
        "bytes": sum(f.stat().st_size for f in project.folder.glob("data/tables/*/*/*.parquet")),
    }


def _time_planning(bench: Bench) -> tuple[Cost, Cost, Counter[str]]:
    """Dry runs before and after the hashing, and the number of jobs of each step."""
    source = bench.scratch / "stand-ins"
    source.mkdir()
    for number in range(bench.holters):
        write_header(source / f"h{number}")
        with (source / f"h{number}.dat").open("wb") as file:
            file.truncate(DAY_BYTES)
            sparse = 512 * os.fstat(file.fileno()).st_blocks < DAY_BYTES / 100
        check(sparse, f"{source}: cannot hold sparse files. Set TMPDIR to a folder that can.")
    project = Project(bench.scratch / "plan", "holters", source)
    first = project.make_tables("--dry-run")
    folder = project.folder / STATE / "jobs"

    def stand_in(path: Path) -> str:
        return hashlib.sha256(path.name.encode()).hexdigest()

    # The hash jobs leave their memos as they would, but are spared terabytes of zeros.
    with patch.multiple(digests, digest_file=stand_in, _SETTLED_NS=0, _SMALL_BYTES=math.inf):
        for given in (load_job(path).arguments for path in folder.glob("hash.*")):
            digests.digest_files(source, given["files"], project.folder / given["memo"])
    second = project.make_tables("--dry-run")

    planned = sum(load_job(path).size["records"] for path in folder.glob("beats.*"))
    check(planned == bench.holters, f"the plan covers {planned:,} records")
    return first, second, Counter(path.name.partition(".")[0] for path in folder.iterdir())
