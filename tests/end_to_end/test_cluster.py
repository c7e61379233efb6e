import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from projects import ENVIRONMENT, ROOT, SMALL, TABLES, Project

from pafline.studies import STUDIES
from pafline.workflow.bridge import Jobs


def normalize(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def environment(name):
    return yaml.safe_load((ROOT / f"envs/{name}.yaml").read_text())["dependencies"][-1]["pip"]


def test_the_environments_and_the_pins_keep_step_with_the_package():
    declared = set(
        map(
            normalize,
            tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"],
        )
    )
    pins = {line.split()[0] for line in (ROOT / "requirements.txt").read_text().splitlines()[1:]}
    assert declared <= set(map(normalize, pins))
    for name in ("records", "training"):
        assert set(environment(name)) <= pins
        assert set(map(normalize, environment(name))) <= declared
    assert not {"tensorflow", "keras"} & set(map(normalize, environment("records")))

    def imported(*folders):
        trees = (
            ast.parse(p.read_text())
            for f in folders
            for p in (ROOT / "src/pafline" / f).rglob("*.py")
        )
        nodes = [node for tree in trees for node in ast.walk(tree)]
        names = [n.module for n in nodes if isinstance(n, ast.ImportFrom)]
        names += [alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names]
        foreign = {name.split(".")[0] for name in names} - {*sys.stdlib_module_names, "pafline"}
        return [set(map(normalize, providers[module])) for module in foreign]

    providers = packages_distributions()
    assert all(options & (declared | {"pydantic-core"}) for options in imported("."))
    training = set(map(normalize, environment("training")))
    assert all(options & training for options in imported("models", "evaluation", "studies"))


def test_the_per_record_rules_run_in_a_venv_without_tensorflow(tmp_path, cohort_folder, finished):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "records"], check=True)
    python = tmp_path / "records/bin/python"
    pinned = ["--constraint", ROOT / "requirements.txt", *environment("records")]
    subprocess.run([python, "-m", "pip", "install", "--quiet", "--no-compile", *pinned], check=True)
    assert subprocess.run([python, "-c", "import tensorflow"], capture_output=True).returncode
    project = Project.create(
        tmp_path / "study", cohort_folder, **SMALL, python={"records": str(python)}
    )
    output = project.snakemake("tables", "--until", "features", "manifest", "--printshellcmds")
    assert output.count(str(python)) == 4
    assert all(project.table(name).equals(finished.table(name)) for name in TABLES)
    project.snakemake("train", "--until", "cohort", "--config", "studies=null")
    chosen = project.folder.glob("results/runs/*/cohort/samples.parquet")
    assert {path.parts[-3] for path in chosen} == set(STUDIES)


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
    memory = Jobs.scaled(jobs, "beats", 800, hours=100)
    assert [memory(1, attempt=1), memory(24, attempt=1), memory(24, attempt=3)] == [
        900,
        3200,
        12_800,
    ]


def test_training_can_ask_for_a_gpu(finished):
    output = finished.snakemake("-n", "--config", "seed=1", "training={gpus: 1, threads: 2}")
    assert len(re.findall(r"threads: 2\n\s*resources: .*gpu=1", output)) == 2


def test_slurm_gives_the_tables_and_scores_of_a_local_run(tmp_path, cohort_folder, finished):
    if os.geteuid() != 0 or not shutil.which("slurmctld"):
        pytest.skip("needs root and SLURM; see scripts/with-slurm")
    project = Project.create(tmp_path / "étude slurm", cohort_folder, **SMALL, records_per_job=12)
    project.hash_in_jobs()
    output = project.call(
        ROOT / "scripts/with-slurm",
        *("snakemake", "--profile", "profiles/slurm", "--retries", "0"),
        *("--slurm-status-command", "squeue", "--slurm-no-account"),
        *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "1"),
    )
    assert project.results() == finished.results()
    assert len(list(project.folder.glob("data/tables/beats/*/*"))) > 2
    # Two that hash, one for all per-record jobs, the manifest, the cohort and two trainings.
    assert output.count("has been submitted with SLURM jobid") == 7
