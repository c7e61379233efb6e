"""One task of one study under one protocol: models, predictions and learning curves."""

import json
import shutil
from pathlib import Path
from typing import Any

import polars as pl

from pafline import __version__
from pafline.io.storage.atomic import write_json
from pafline.io.tables import scan_files, write_frame
from pafline.studies import load_study
from pafline.studies.base import Task, Workbench
from pafline.workflow import layout
from pafline.workflow.job import Job


def run(job: Job) -> None:
    names = (job.wildcards[name] for name in ("study", "task", "protocol"))
    checkpoints = layout.CHECKPOINTS.joinpath(*names, job.key)
    staged = checkpoints / "out"
    shutil.rmtree(staged, ignore_errors=True)
    (staged / "models").mkdir(parents=True)

    cohort = json.loads(job.input("cohort").read_bytes())
    result = {"variants": []} if "skipped" in cohort else _train(job, cohort, checkpoints, staged)
    write_json(staged / job.output("run").name, cohort | job.wildcards | result)
    # The earlier run stays whole until this one is. The checkpoints stay until it is scored.
    folder = job.output("run").parent
    shutil.rmtree(folder, ignore_errors=True)
    folder.parent.mkdir(parents=True, exist_ok=True)
    staged.rename(folder)


def _train(job: Job, cohort: dict[str, Any], checkpoints: Path, staged: Path) -> dict[str, Any]:
    study = load_study(job.wildcards["study"])
    task = Task(job.wildcards["task"], job.wildcards["protocol"])
    chosen = job.input("cohort").parent
    samples = scan_files([chosen / "samples.parquet"]).collect()
    settings = job.arguments["settings"]
    outcome = study.train(
        Workbench(task, chosen, samples, job.paths("segments"), settings, checkpoints, staged)
    )
    predictions = outcome.predictions.with_columns(protocol=pl.lit(task.protocol))
    frames = {"predictions": predictions, "curves": outcome.curves, **outcome.exhibits}
    for name, frame in frames.items():
        write_frame(staged / f"{name}.parquet", frame)
    return {
        "variants": predictions["variant"].unique(maintain_order=True).to_list(),
        "code_version": f"{__version__}+{job.arguments['code']}",
        "settings": cohort["settings"] | settings,
        "parameters": outcome.parameters,
    }
