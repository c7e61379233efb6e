"""A data set's findings to its trial's result, in results/trial/."""

from pathlib import Path

from pafline.io.storage.atomic import write_text
from pafline.trial.run import run_trial
from pafline.trial.settings import TrialSettings
from pafline.workflow.job import Job


def run(job: Job) -> None:
    settings = TrialSettings(**job.arguments["settings"])
    trial = run_trial(Path(job.arguments["folder"]), job.output("report").parent, settings)
    print(*trial.warnings, sep="\n")
    write_text(job.output("receipt"), f"{job.key}\n")
