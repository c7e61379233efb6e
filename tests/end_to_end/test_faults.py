import os
import shlex
import shutil
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from killing import PHASES, delete, describe_outcome, kill_and_rerun, list_differences
from projects import ENVIRONMENT, jobs_in

from pafline.workflow.job import load_job


@contextmanager
def running(project, sign):
    """Start the workflow, wait for a file that matches `sign`, and at the end SIGKILL it all."""
    command, quiet = ["snakemake", "--cores", "2"], subprocess.DEVNULL
    run = subprocess.Popen(
        command,
        cwd=project.folder,
        env=ENVIRONMENT,
        stdout=quiet,
        stderr=quiet,
        start_new_session=True,
    )
    try:
        while not any(project.folder.glob(sign)):
            assert run.poll() is None, f"the run ended before {sign} appeared"
            time.sleep(0.01)
        yield run
    finally:
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
        run.wait()


def assert_undisturbed(project, finished):
    assert list_differences(describe_outcome(project), describe_outcome(finished)) == []


@pytest.mark.parametrize("phase", ["findings", "training", "tracking"])
def test_a_killed_run_ends_as_an_undisturbed_one(project, finished, phase):
    """benchmarks/kills.py does this a hundred times."""
    assert kill_and_rerun(project, PHASES[phase], phase, changes=40)
    assert_undisturbed(project, finished)


@pytest.mark.parametrize(
    ("step", "fault"), [("beats", "absent"), ("beats", "failing"), ("findings", "absent")]
)
def test_a_passing_fault_fails_the_job_and_is_not_stored(project, step, fault):
    (file,) = project.folder.glob(f".snakemake/pafline/jobs/{step}.*")
    outputs = list(load_job(file).outputs.values())
    delete(project, outputs)
    if fault == "absent":
        shutil.rmtree(project / "data/raw/clinic")
    elif Path("/proc/self/mem").exists():  # Reading its start gives a real EIO.
        (project / "data/raw/clinic/healthy01_a.hea").unlink()
        (project / "data/raw/clinic/healthy01_a.hea").symlink_to("/proc/self/mem")
    else:
        pytest.skip("needs Linux, for a file that cannot be read")
    output = project.call("python", "-m", "pafline.workflow.steps", file, succeeds=False)
    assert "is out of reach" in output
    assert not any((project / path).exists() for path in outputs)


def test_a_second_run_in_the_folder_is_turned_away(project, finished):
    delete(project, ["data/tables/features"])
    with running(project, "data/tables/features") as first:
        os.killpg(first.pid, signal.SIGSTOP)
        assert "Directory cannot be locked" in project.snakemake(succeeds=False)
        # Snakemake's own lock lets through a run that wants other files. It would clear ours away.
        other = project.snakemake(
            "tables", "--nolock", "--config", "records_per_job=9", succeeds=False
        )
        assert "another run is working in this folder" in other
        os.killpg(first.pid, signal.SIGCONT)
        assert first.wait() == 0
    assert_undisturbed(project, finished)


def test_an_unreachable_tracking_server_costs_only_the_logging(project):
    delete(project, ["results/report.html"])
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        uri = f"http://127.0.0.1:{closed.getsockname()[1]}"
        output = project.snakemake("--config", f"tracking={{uri: '{uri}'}}", succeeds=False)
    assert f"{uri}: the MLflow tracking server is unreachable" in output
    assert "Traceback" not in output
    assert jobs_in(project.snakemake("--dry-run")) == {"track": 1}


def with_mounts(project, script):
    """Run a script that must fail, with mounts that nobody else sees."""
    command = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    if not shutil.which("unshare") or subprocess.run([*command, "true"]).returncode:
        pytest.skip("needs a mount namespace")
    output = project.call(*command, script, succeeds=False)
    assert "Traceback" not in output
    return output


@pytest.mark.parametrize(
    ("folder", "options", "message"),
    [
        ("data/tables/features", "size=8k", "the disk is full"),
        ("results/.checkpoints", "size=8k", "the disk is full"),
        ("results/mlartifacts", "ro", "is read-only"),
    ],
)
def test_a_full_or_read_only_folder_is_named_and_costs_no_finished_work(
    project, folder, options, message
):
    lost, jobs = {
        "features": (["data/tables/features/*"], {"features": 1}),
        ".checkpoints": (["results/runs/*/*/paper"], {"train_model": 1}),
        "mlartifacts": (["results/mlflow.*"], {"track": 1}),
    }[folder.rpartition("/")[2]]
    delete(project, lost)
    assert message in with_mounts(
        project, f"mount -t tmpfs -o {options} none {folder}; snakemake -c2"
    )
    assert jobs_in(project.snakemake("--dry-run")) == jobs


def test_a_read_only_project_is_named(project):
    here = shlex.quote(str(project.folder))
    output = with_mounts(project, f"mount --bind -o ro {here} {here}; cd {here}; pafline run")
    assert f"{project.folder}: is read-only" in output
