import os
import random
import shlex
import shutil
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest
from projects import ENVIRONMENT, jobs_in

KILLS = int(os.environ.get("PAFLINE_KILLS", "3"))
# For each phase: what to delete so that it has to run, the file that shows that it has begun, and
# how many seconds later the kill may come.
PHASES = {
    "records": (["data/tables", "results"], "data/tables/beats/*/.*.partial", 3.0),
    "training": (["results"], "results/.checkpoints/**/*.json", 1.5),
    "logging": (["results/mlflow.*", "results/mlartifacts"], "results/mlartifacts/*", 0.1),
    "database": (["results/mlflow.*", "results/mlartifacts"], "results/.mlflow.db.partial", 0.5),
}


def delete(project, patterns):
    for path in [path for pattern in patterns for path in project.folder.glob(pattern)]:
        shutil.rmtree(path) if path.is_dir() else path.unlink()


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
    assert project.results() == finished.results()
    assert project.mlflow_runs() == finished.mlflow_runs()
    assert (project / "results/report.html").read_text() == (
        finished / "results/report.html"
    ).read_text()
    assert project.litter() == []


@pytest.mark.parametrize("number", range(KILLS))
def test_a_killed_run_ends_as_an_undisturbed_one(project, finished, number):
    patterns, sign, latest_s = list(PHASES.values())[number % len(PHASES)]
    delete(project, patterns)
    with running(project, sign) as run:
        time.sleep(random.Random(number).uniform(0, latest_s))
        # Every third kill spares the jobs, which then work on beside the next run.
        (os.kill if number % 3 == 1 else os.killpg)(run.pid, signal.SIGKILL)
        assert run.wait() == -signal.SIGKILL
        project.snakemake("--unlock")
        project.snakemake()
    assert_undisturbed(project, finished)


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


def test_a_damaged_tracking_database_is_named_and_left_alone(project):
    (project / "results/mlflow.db").write_text("damaged")
    output = project.snakemake("--forcerun", "track", succeeds=False)
    assert "results/mlflow.db: MLflow cannot use it" in output
    assert (project / "results/mlflow.db").read_text() == "damaged"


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
