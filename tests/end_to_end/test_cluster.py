import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from projects import ENVIRONMENT, ROOT, SMALL, Project

from pafline.workflow.bridge import Jobs


def test_a_job_keeps_its_libraries_to_its_threads():
    if not Path("/proc/self/schedstat").exists():
        pytest.skip("needs Linux's scheduler statistics")
    wide = ENVIRONMENT | {"OMP_NUM_THREADS": "8", "POLARS_MAX_THREADS": "8"}
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("count_threads.py")],
        env=wide,
        capture_output=True,
        check=True,
    )
    counts = json.loads(done.stdout)
    assert len(counts) > 4
    assert set(counts) == {1}


def test_resources_grow_with_the_input_and_with_each_retry():
    jobs = SimpleNamespace(_find=lambda step, hours: SimpleNamespace(size={"hours": hours}))
    jobs._is_elsewhere = lambda step: False
    memory = Jobs.scaled(jobs, "beats", 800, hours=100)
    assert [memory(1, attempt=1), memory(24, attempt=1), memory(24, attempt=3)] == [
        900,
        3200,
        12_800,
    ]


def test_training_can_ask_for_a_gpu(finished):
    output = finished.snakemake("-n", "--config", "seed=1", "training={gpus: 1, threads: 2}")
    assert len(re.findall(r"threads: 2\n\s*resources: .*gpu=1", output)) == 2


def write_script(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.mark.parametrize(
    ("resource", "options", "together"),
    [("mem_mb=10**9", [], False), ("gpu=1", [], False), ("gpu=1", ["--resources", "gpu=2"], True)],
)
def test_a_local_run_starts_no_more_than_fits(tmp_path, resource, options, together):
    project = Project.create(tmp_path, datasets=["simulated"])
    rule = f'rule big:\n    output: "big{{n}}"\n    resources: {resource}\n'
    rule += '    shell: "touch {output}"'
    (project / "Snakefile").write_text(f"{(project / 'Snakefile').read_text()}\n{rule}\n")
    assert ("Execute 2 jobs" in project.snakemake("big1", "big2", *options)) == together


@pytest.mark.parametrize(
    ("options", "absent", "message"),
    [
        (["--default-resources", "slurm_account=tpyo"], None, "tpyo appears to be invalid"),
        (["--slurm-no-account"], None, "the queue is closed"),
        ([], "sacct", "the queue is closed"),
    ],
)
def test_a_group_that_slurm_does_not_take_ends_the_run(
    tmp_path, cohort_folder, options, absent, message
):
    project, mocks = Project.create(tmp_path / "study", cohort_folder, **SMALL), tmp_path / "bin"
    for name in {"sacct", "sacctmgr", "scancel", "scontrol", "sinfo", "squeue", "srun"} - {absent}:
        write_script(mocks / name, "echo guessed" if name.startswith("sacct") else "")
    write_script(mocks / "sbatch", "echo the queue is closed >&2; exit 1")
    for name in ("bash", "sh", "timeout", "which"):
        (mocks / name).symlink_to(shutil.which(name))
    output = project.call(
        *("timeout", "-s", "KILL", "200", sys.executable, "-m", "snakemake", "findings"),
        *("--profile", "profiles/slurm", "--retries", "0", "--slurm-status-command", "squeue"),
        *("--slurm-init-seconds-before-status-checks", "1", *options),
        succeeds=False,
        PATH=str(mocks),
    )
    assert message in output
    assert "At least one job did not complete successfully" in output
    assert "-A guessed" not in output


def test_slurm_gives_the_results_of_a_local_run_though_a_job_of_a_group_fails(
    tmp_path, cohort_folder, finished
):
    if os.geteuid() != 0 or not shutil.which("slurmctld"):
        pytest.skip("needs root and SLURM; see scripts/with-slurm")
    python = tmp_path / "bin/python"
    fail_once = f'case "$*" in */features.*) mkdir {tmp_path}/failed 2>/dev/null && exit 1; esac'
    write_script(python, f'{fail_once}\nexec {sys.executable} "$@"')
    settings = SMALL | {"records_per_job": 20, "python": {"records": str(python)}}
    project = Project.create(tmp_path / "étude slurm", cohort_folder, **settings)
    project.hash_in_jobs()
    output = project.call(
        ROOT / "scripts/with-slurm",
        *("snakemake", "findings", "train", "--profile", "profiles/slurm", "--retries", "1"),
        *("--slurm-status-command", "squeue", "--slurm-no-account", "--latency-wait", "1"),
        *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "1"),
    )
    assert project.results() == finished.results()
    for name in ("summary", "episodes", "events", "subjects", "validation"):
        file = f"results/findings/clinic/{name}.csv"
        assert (project / file).read_text() == (finished / file).read_text()
    assert len(list(project.folder.glob("data/tables/beats/*/*"))) > 1
    # The logs are those of the second submission, in which only the failed job had work left.
    logs = project.folder.glob("logs/**/*.log")
    assert [p.parts[-3] for p in logs if "computing" in p.read_text()] == ["features"]
    # On the node, the packs of a submission run side by side.
    node = next(project.folder.glob(".snakemake/slurm_logs/group_*/**/*.log")).read_text()
    assert "Execute 2 jobs" in node.partition("localrule beats")[0]
    # Two that hash, the group of per-record jobs twice, the manifest, the cohort and two trainings.
    assert output.count("has been submitted with SLURM jobid") == 8
