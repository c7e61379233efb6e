"""Hashes a share of a large data set's files, for the plan to take over."""

from pathlib import Path

from pafline.io.storage.atomic import write_text
from pafline.workflow.digests import digest_files
from pafline.workflow.job import Job


def run(job: Job) -> None:
    given = job.arguments
    digest_files(Path(given["folder"]), given["files"], Path(given["memo"]))
    write_text(job.output("done"), "")
