"""One task of one study under one protocol: models, predictions and learning curves."""

import json
import shutil

import polars as pl

from pafline import __version__
from pafline.io.atomic import write_json
from pafline.io.tables import scan_files, write_frame
from pafline.studies import load_study
from pafline.studies.base import Task, Workbench
from pafline.workflow import layout
from pafline.workflow.job import Job


def run(job: Job) -> None:
    study = load_study(job.wildcards["study"])
    task = Task(job.wildcards["task"], job.wildcards["protocol"])
    checkpoints = layout.CHECKPOINTS / study.name / task.name / task.protocol / job.key
    staged = checkpoints / "out"
    shutil.rmtree(staged, ignore_errors=True)
    (staged / "models").mkdir(parents=True)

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
    cohort = json.loads(job.input("cohort").read_bytes())
    write_json(
        staged / job.output("run").name,
        {
            **cohort,
            **job.wildcards,
            "variants": predictions["variant"].unique(maintain_order=True).to_list(),
            "code_version": f"{__version__}+{job.arguments['code']}",
            "settings": cohort["settings"] | settings,
            "parameters": outcome.parameters,
        },
    )
    # The earlier run stays whole until this one is. The checkpoints stay until it is scored.
    folder = job.output("run").parent
    shutil.rmtree(folder, ignore_errors=True)
    folder.parent.mkdir(parents=True, exist_ok=True)
    staged.rename(folder)
