"""Jobs that hash new recordings, where they are too many for the planning process to read."""

import math

from pafline.workflow import layout
from pafline.workflow.digests import TooMuchToRead, digest, shared_memos
from pafline.workflow.job import Job

PLANNER_BYTES = 10 * 10**9  # about as long to read as a job takes to get through a queue
LEAST_JOB_BYTES = 2 * 10**9
MOST_JOBS = 64


def plan_hashing(dataset: str, unread: TooMuchToRead) -> list[Job]:
    """Deal the files out by size. Each job leaves a memo, which the planner checks file by file."""
    names = sorted(unread.sizes, key=lambda name: (-unread.sizes[name], name))
    wanted = math.ceil(sum(unread.sizes.values()) / LEAST_JOB_BYTES)
    count = min(wanted, MOST_JOBS, len(names))
    jobs = []
    for share in (names[first::count] for first in range(count)):
        key = digest(str(unread.folder), share)
        wildcards = {"dataset": dataset, "key": key}
        memo = shared_memos(unread.memo) / f"{key}.json"
        arguments = {"folder": str(unread.folder), "files": share, "memo": str(memo)}
        size = {"gigabytes": sum(unread.sizes[name] for name in share) / 1e9}
        outputs = {"done": layout.HASHED.format(**wildcards)}
        jobs.append(Job("hash", wildcards, key, {}, outputs, arguments, size))
    return jobs
