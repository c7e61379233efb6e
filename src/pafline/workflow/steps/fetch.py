"""Brings in a listed data set that is absent: by simulating it, or from PhysioNet."""

import shutil
from pathlib import Path

from pafline.datasets.adapters import SIMULATED
from pafline.datasets.cohort.clinical import SIMULATED_MARK
from pafline.io.storage.atomic import write_text
from pafline.workflow.job import Job


def run(job: Job) -> None:
    name, settings = job.wildcards["dataset"], dict(job.arguments)
    folder = Path(settings.pop("folder"))
    if name == SIMULATED:
        _simulate(folder, job.key, **settings)
    else:
        from pafline.datasets.download.database import download_dataset

        download_dataset(name, folder, **settings)
    write_text(job.output("done"), "")


def _simulate(folder: Path, key: str, people: int, seed: int) -> None:
    from pafline.datasets.simulation.cohort import write_cohort

    staged, earlier = (folder.with_name(f".{folder.name}.{end}") for end in ("partial", "old"))
    for leftover in (staged, earlier):
        shutil.rmtree(leftover, ignore_errors=True)
    write_cohort(staged, people, seed)
    write_text(
        staged / SIMULATED_MARK,
        f"pafline simulated these records ({key}), and replaces this folder whenever the "
        "settings under `simulation` change.\n",
    )
    if folder.exists():
        folder.rename(earlier)
    staged.rename(folder)
    shutil.rmtree(earlier, ignore_errors=True)
