"""The CPU time and peak memory of `screen` or `forecast` on 2,000 day-long Holters.

    python benchmarks/risk_scale.py PROJECT WORK --study forecast

PROJECT has run the study on ltafdb. Its records with episodes are repeated under new names, each
also as a waveform's view, so the scores mean nothing. Each job runs in a process of its own.
"""

import argparse
import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl

from pafline.io.tables import write_frame
from pafline.studies import load_study
from pafline.studies.base import Material, Task, Workbench

PER_PART = 20


def repeat(study, options):
    folder = options.project / "data/tables/segments" / study.name / "dataset=ltafdb"
    rows = pl.read_parquet(folder / "*.parquet", hive_partitioning=False).filter(status="ok")
    chosen = pl.read_parquet(options.project / f"results/runs/{study.name}/cohort/samples.parquet")
    rows = rows.join(chosen.filter(dataset="ltafdb"), on="record", how="semi")
    waves = {
        name: pl.col("rr@5min" if "kind" in rows else "rr")
        for name in rows.columns
        if name.startswith("p_")
    }
    rows = pl.concat([rows, rows.with_columns(view=pl.lit("waveform"), **waves)])
    # Otherwise the annotations would contradict the labels that `select` deals out.
    rows = rows.with_columns(shows_af=False)
    originals = rows.partition_by("record")
    (out := options.work / "dataset=clinic").mkdir(parents=True, exist_ok=True)
    for first in range(0, options.records, PER_PART):
        copies = (
            originals[n % len(originals)].with_columns(record=pl.lit(str(n)))
            for n in range(first, first + PER_PART)
        )
        write_frame(out / f"{first}.parquet", pl.concat(copies))


def select(study, options):
    names = np.arange(options.records).astype(str)
    labels = np.resize(["paf", "no_af"] if study.name == "screen" else ["paf"], names.size)
    records = pl.DataFrame({"record": names, "subject": names, "label": labels}).with_columns(
        dataset=pl.lit("clinic"), subset=pl.lit(None, pl.String)
    )
    tables = {"segments": sorted(options.work.glob("dataset=clinic/*.parquet"))}
    samples = study.select(Material(["clinic"], records, tables, {}, None)).samples
    samples.write_parquet(options.work / "samples.parquet")


def train(study, options):
    work, settings = options.work, study.budgets[options.budget] | {"seed": 0}
    samples = pl.read_parquet(work / "samples.parquet")
    outcome = study.train(
        Workbench(Task("nested", "subject"), work, samples, [], settings, work, work)
    )
    outcome.predictions.write_parquet(work / "predictions.parquet")


def score(study, options):
    predictions = pl.read_parquet(options.work / "predictions.parquet")
    for variant in predictions["variant"].unique():
        list(study.score(predictions.filter(variant=variant), variant, 2000))


def measure(job, options):
    job(load_study(options.study), options)
    used = resource.getrusage(resource.RUSAGE_SELF)
    return f"{job.__name__}: {used.ru_utime + used.ru_stime:.0f} s, {used.ru_maxrss / 1024:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--study", choices=["screen", "forecast"], default="forecast")
    parser.add_argument("--records", type=int, default=2000)
    parser.add_argument("--budget", default="full")
    options = parser.parse_args()
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for job in (repeat, select, train, score):
            print(pool.submit(measure, job, options).result(), flush=True)


if __name__ == "__main__":
    main()
