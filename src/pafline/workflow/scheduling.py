"""What Snakemake's scheduler and its SLURM plugin need put right before the first job starts."""

import os
import shutil
import sys
from typing import Any

from pafline.io.machine import measure_memory_bytes


def prepare_scheduler(workflow: Any, gpus: int) -> None:
    _drop_default_rate_limit(workflow.scheduler)
    if workflow.local_exec:
        # Jobs cannot be told apart by GPU here, so they take turns.
        _limit(workflow, {"mem_mb": int(measure_memory_bytes() / 1e6), "gpu": max(gpus, 1)})
    elif type(executor := workflow.scheduler._executor).__module__.endswith("plugin_slurm"):
        _mend_slurm(executor, workflow.executor_settings.no_account)


def prepare_node(workflow: Any) -> None:
    """A node is told neither `group-components` nor `keep-going`.

    It would take a submission's packs one at a time, and give up all at the first that fails.
    """
    execute = workflow.execute

    def execute_all(*arguments: Any, **options: Any) -> Any:
        # These settings arrive only after the Snakefile was read, and a node runs no `onstart`.
        workflow.group_settings.group_components = {"records": sys.maxsize}
        workflow.execution_settings.keep_going = True
        return execute(*arguments, **options)

    workflow.execute = execute_all
    # It is told to use all cores, but has memory only for as many jobs as it was given cores.
    if given := os.getenv("SLURM_CPUS_PER_TASK"):
        workflow.global_resources["_cores"] = int(given)


def _drop_default_rate_limit(scheduler: Any) -> None:
    """Snakemake's limit of 100 jobs a second is never reached, and no option removes it.

    Its timers hold the end of every run for a second, and each finished job adds one that
    weighs all waiting jobs again every second.
    """
    limit = getattr(scheduler, "job_rate_limiter", None)
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        scheduler.job_rate_limiter = None


def _limit(workflow: Any, limits: dict[str, int]) -> None:
    """As `--resources` would, unless that was given. A job that asks for more runs alone."""
    for name, amount in limits.items():
        if not {name, name.removesuffix("_mb")} & set(workflow.global_resources):
            workflow.register_resource(name, amount)
            workflow.scheduler.global_resources[name] = amount


def _mend_slurm(executor: Any, no_account: bool) -> None:
    """Plugin 2.8.0 ignores --slurm-no-account, and needs `sacct` to guess an account.

    And where it fails to submit a group, it trips over its own message in a thread that nobody
    watches, so that Snakemake waits for ever.
    """
    plugin = sys.modules[type(executor).__module__]
    if no_account or not shutil.which("sacct"):
        executor._fallback_account_arg = ""
    submit, report = executor.run_job, executor._report_job_error_threadsafe

    def report_aloud(submitted: Any, message: str) -> None:
        if submitted.job.is_group():  # Snakemake leaves out the message for a group.
            executor.logger.error(message)
        report(submitted, message)

    def submit_or_report(job: Any) -> None:
        try:
            submit(job)
        except Exception as error:
            message = f"SLURM did not take the jobs: {error.__context__ or error}"
            report_aloud(plugin.SubmittedJobInfo(job), message)

    executor.run_job, executor._report_job_error_threadsafe = submit_or_report, report_aloud
