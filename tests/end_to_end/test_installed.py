"""pafline from a wheel or a git URL, in a new venv outside the checkout.

The venv borrows the libraries of this one, which saves gigabytes and shows no less of our package.
"""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from projects import ENVIRONMENT, ROOT, SMALL, Project, jobs_in


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A git repository with the checkout's files as they are now."""
    folder = tmp_path_factory.mktemp("clone")
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    for command in (["init"], ["add", "--all"], ["commit", "--message", "copy"]):
        Project(folder).call("git", *command)
    return folder


def install(requirement, folder):
    """Returns the PATH on which the new venv's commands come first."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    (site,) = folder.glob("lib/python*/site-packages")
    python = folder / "bin/python"
    options = ["--quiet", "--no-deps", "--ignore-installed", "--no-build-isolation"]
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    subprocess.run([python, "-m", "pip", "install", *options, requirement], check=True)
    where = subprocess.check_output(
        [python, "-c", "import pafline; print(pafline.__file__)"], cwd=folder, text=True
    )
    assert Path(where).is_relative_to(site)
    return f"{folder / 'bin'}:{ENVIRONMENT['PATH']}"


@pytest.mark.parametrize(
    ("origin", "command"),
    [("wheel", ["pafline", "run", "--cores", "2"]), ("git", ["dvc", "repro"])],
)
def test_an_installed_package_reaches_the_report(clone, tmp_path, finished, origin, command):
    requirement = f"git+{clone.as_uri()}"
    if origin == "wheel":  # by way of the source distribution, so that one is whole too
        Project(clone).call("python", "-m", "build", "--no-isolation", "--outdir", tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    path = install(requirement, tmp_path / "venv")
    Project(tmp_path).call("pafline", "init", "study", PATH=path)
    project = Project(tmp_path / "study")
    project.configure(**SMALL | {"datasets": ["simulated"]}, simulation={"people": 6})
    project.call(*command, PATH=path)
    assert "proves nothing about people" in (project / "results/report.html").read_text()
    assert (
        project.table("features").drop("dataset").equals(finished.table("features").drop("dataset"))
    )
    assert jobs_in(project.call("python", "-m", "snakemake", "--cores", "2", PATH=path)) == {}
    assert not list(project.folder.rglob("*.smk"))


def test_a_fresh_clone_runs_dvc_with_no_set_up(clone, tmp_path):
    Project(tmp_path).call("git", "clone", clone, "fresh")
    project = Project(tmp_path / "fresh")
    project.configure(simulation={"people": 1}, studies=[])
    project.call("dvc", "repro")
    assert "No study ran" in (project / "results/report.html").read_text()
    assert "up to date" in project.call("dvc", "status")


def test_init_keeps_what_a_folder_already_has(tmp_path):
    (tmp_path / "config.yaml").write_text("seed: 4\n")
    assert "Left as they were: config.yaml" in Project(tmp_path).call("pafline", "init", ".")
    assert (tmp_path / "config.yaml").read_text() == "seed: 4\n"


def test_run_outside_a_project_says_how_to_make_one(tmp_path):
    assert "pafline init" in Project(tmp_path).call("pafline", "run", succeeds=False)
