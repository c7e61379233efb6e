"""The CPU time and peak memory of `episodes_bilstm` and `segment_cnn` at their papers' size.

    python benchmarks/papers_scale.py WORK

It writes simulated databases into the new folder WORK (10 GB in all), and runs each job of the
workflow's plan in a process of its own. It fails if a job needs more memory than it asks for, or if
a study leaves out a record.

Training would take days, so each network makes two updates at its paper's batch size. In testing,
every sample is read, but the two large networks compute only the first batches, and random numbers
stand for the rest. The times that the whole schedule would take are extrapolated from those.
"""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

COMPUTED_BATCHES = 2
# All that the studies and their report need, in order.
RULES = (
    *("beats", "rhythm", "rr", "features", "manifest", "segments", "cohort", "train_model"),
    *("score", "publish_models", "track", "report"),
)
SETTINGS = {
    "datasets": ["cpsc2021", "afdb", "mitdb"],
    "studies": ["episodes_bilstm", "segment_cnn"],
    "budget": "full",
    "episodes_bilstm": {
        "epochs": 1,
        "updates": 2,
        "stage2_updates": 100,
        "tasks": ["two_stage_cpsc2021"],
    },
    "segment_cnn": {"epochs": 1, "updates": 2, "patience": 0},
}


def run_training_job():
    """As the workflow does, but for the shortcut in `predict`."""
    from pafline.workflow.steps import __main__ as steps

    steps.prepare_environment(threads=1, gpus=0)
    import numpy as np

    from pafline.models import training

    fit, predict, rng = training.fit, training.predict, np.random.default_rng(0)
    counts, seconds = defaultdict(int), defaultdict(list)

    def is_large(model):
        return model.name in ("bilstm", "segment_net")

    def timed_fit(model, optimizer, read, labels, rows, schedule, *more, **options):
        reads = []

        def timed_read(batch):
            reads.append(time.process_time())
            return read(batch)

        history = fit(model, optimizer, timed_read, labels, rows, schedule, *more, **options)
        if is_large(model):  # the last update has no tracing in it
            seconds["training"].append((time.process_time() - reads[-1]) / schedule.batch_size)
            counts["training"] += len(rows)
        return history

    def brief_predict(model, read, rows, batch_size=16):
        if not is_large(model):
            return predict(model, read, rows, batch_size)
        counts["testing"] += len(rows)
        if len(rows) > 200:
            predict(model, read, rows[:batch_size], batch_size)  # which traces
            start, some = time.process_time(), rows[: COMPUTED_BATCHES * batch_size]
            predict(model, read, some, batch_size)
            seconds["testing"].append((time.process_time() - start) / len(some))
        for first in range(0, len(rows), batch_size):
            read(rows[first : first + batch_size])
        return rng.random(len(rows))

    training.fit, training.predict = timed_fit, brief_predict
    status = steps.main()
    with Path("rates.txt").open("a") as file:
        for kind, times in seconds.items():
            each_s, count = np.median(times), counts[kind]
            print(
                f"{' '.join(Path(sys.argv[1]).name.split('.')[2:4])}, one pass of {kind}: "
                f"{count:,} samples at {1000 * each_s:.1f} ms, or {count * each_s / 3600:.2f} h",
                file=file,
            )
    return status


def create(work, share):
    from papers_stand_ins import write_databases

    from pafline.project import create_project

    create_project(work)
    write_databases(work / "data/raw", share)


def list_jobs():
    """The rule, the memory that it asks for and the command of each job, in a possible order."""
    plan = subprocess.run(
        [sys.executable, "-m", "snakemake", "-c1", "--dry-run", "--printshellcmds"],
        check=True,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ).stdout
    pattern = r"(?s)rule (\w+):\n.*?\bmem_mb=(\d+).*?Shell command: ([^\n]*)"
    jobs = [(rule, int(mb), shlex.split(line)) for rule, mb, line in re.findall(pattern, plan)]
    return [job for rule in RULES for job in jobs if job[0] == rule]


def measure(command):
    """The CPU seconds and the peak megabytes."""
    Path(command[command.index("--log") + 1]).parent.mkdir(parents=True, exist_ok=True)
    _, status, used = os.wait4(os.posix_spawn(command[0], command, os.environ), 0)
    if status:
        sys.exit(f"Failed: {shlex.join(command)}")
    return used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6


def check_cohorts():
    import polars as pl

    for study, expected in (("episodes_bilstm", 1436 + 48), ("segment_cnn", 23 + 48)):
        samples = pl.read_parquet(f"results/runs/{study}/cohort/samples.parquet")
        records = samples.n_unique(["dataset", "record"])
        print(f"{study}: {samples.height:,} simulated segments of {records:,} records")
        if records != expected:
            sys.exit(f"{study} should have {expected:,} records.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path, help="an existing one resumes")
    parser.add_argument("--share", type=float, default=1.0, help="of each record's length")
    parser.add_argument("--beats", choices=["detector", "annotations"], default="detector")
    options = parser.parse_args()
    if not options.work.exists():
        # Not in this process, whose peak of memory every job would inherit.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(create, options.work, options.share).result()
    script = str(Path(__file__).absolute())
    os.chdir(options.work)
    Path("config.yaml").write_text(json.dumps(SETTINGS | {"beats": {"source": options.beats}}))
    Path("rates.txt").touch()
    print("| job | CPU seconds | peak MB | asked for |\n|---|---:|---:|---:|")
    exceeded = []
    for rule, asked_mb, command in list_jobs():
        job = next(word for word in command if word.endswith(".json"))
        if rule == "train_model":
            command = [sys.executable, script, *command[command.index(job) :]]
        cpu_s, peak_mb = measure(command)
        print(f"| {Path(job).stem} | {cpu_s:.0f} | {peak_mb:.0f} | {asked_mb} |", flush=True)
        exceeded += [Path(job).stem] * (not peak_mb <= asked_mb <= 16_000)
    print(Path("rates.txt").read_text(), end="")
    check_cohorts()
    return f"Memory does not fit the request, or 16 GB: {exceeded}" if exceeded else 0


if __name__ == "__main__":
    sys.exit(run_training_job() if "--log" in sys.argv else main())
