"""Programs written against the last release keep working, and what it stored opens whole."""

import inspect
import json
import shutil
import subprocess
import sys
from functools import reduce
from importlib import import_module

import polars as pl
import pytest
import yaml
from folders import read_csv
from polars.testing import assert_frame_equal
from projects import TABLES, Project, jobs_in
from release import provide_samples

from pafline._compat import MODULES
from pafline.io.tables import scan_table
from pafline.workflow.config import Config
from pafline.workflow.config_file import load_config


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    provide_samples(folder)
    return folder


@pytest.fixture(scope="module")
def offer(release):
    return json.loads((release / "offer.json").read_text())


@pytest.fixture(scope="module")
def upgraded(release, tmp_path_factory):
    """The release's project with its own Snakefile, config.yaml and dvc.yaml, run by today's."""
    project = Project(release / "project").copy(tmp_path_factory.mktemp("upgraded") / "project")
    project.call("git", "init")
    for target in ("tables", "train"):
        project.snakemake(target)
    project.snakemake()
    return project


def test_every_function_and_class_is_at_its_old_path_and_takes_its_old_arguments(offer):
    faults = []
    for module, names in offer["modules"].items():
        for name, old in names.items():
            try:
                found = reduce(getattr, name.split("."), import_module(module))
            except (AttributeError, ImportError) as error:
                faults.append(f"{module}.{name}: {error}")
                continue
            now = inspect.signature(found).parameters if old else {}
            required = [n for n, p in now.items() if p.default is p.empty and "*" not in str(p)]
            ordered = [n for n, p in now.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
            kept = [n for n in old if n in ordered]
            if not set(required) <= set(old) <= set(now) or ordered[: len(kept)] != kept:
                faults.append(f"{module}.{name}: took {old}, and takes {list(now)}")
    assert not faults, "\n".join(faults)


def test_every_module_imports_at_its_old_path_as_the_one_that_it_is_now(offer):
    for module in set(offer["modules"]) - {"pafline.__main__"}:
        new = MODULES.get(module.removeprefix("pafline."), "")
        is_alias = new and not f"pafline.{new}".startswith(f"{module}.")
        assert import_module(module).__name__ == (f"pafline.{new}" if is_alias else module)


def test_the_old_paths_cost_no_import_at_start_up():
    code = "import sys, pafline; print(*sorted(m for m in sys.modules if 'pafline' in m))"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert loaded.split() == ["pafline", "pafline._compat"]


def test_every_setting_is_accepted_and_has_its_old_default(release):
    assert "screen_spectrum" in yaml.safe_load((release / "config.yaml").read_text())
    assert load_config(release / "config.yaml") == Config()


def test_every_flag_is_still_there(offer, tmp_path):
    commands = ([], ["analyze"], ["download"], ["run"])
    helps = "".join(Project(tmp_path).call("pafline", *words, "--help") for words in commands)
    assert "--annotator" in offer["flags"]
    assert [flag for flag in offer["flags"] if flag not in helps] == []


def test_every_python_example_of_the_old_manual_runs(offer, upgraded):
    assert len(offer["examples"]) >= 6
    run = "import sys\nfor code in sys.argv[1:]: exec(code, {})"
    upgraded.call("python", "-c", run, *offer["examples"].values())


def test_an_old_project_runs_with_snakemake_and_with_dvc(release, upgraded):
    old = Project(release / "project")
    for name in ("Snakefile", "config.yaml", "dvc.yaml"):
        assert (upgraded / name).read_bytes() == (old / name).read_bytes()
    for name in TABLES:
        assert set(old.table(name).columns) <= set(upgraded.table(name).columns)
    assert upgraded.table("manifest")["record"].equals(old.table("manifest")["record"])
    assert jobs_in(upgraded.call("dvc", "repro")) == {}
    assert "Running stage" not in upgraded.call("dvc", "repro")


def test_a_job_still_runs_by_the_old_command(upgraded):
    job = next(upgraded.folder.glob(".snakemake/pafline/jobs/rr.*"))
    before, part = upgraded.table("rr"), upgraded / json.loads(job.read_text())["outputs"]["rr"]
    part.unlink()
    upgraded.call("python", "-m", "pafline.steps", job, "--threads", "1")
    assert_frame_equal(upgraded.table("rr"), before)


def test_old_tables_open_whole(release):
    for name in TABLES:
        stored = Project(release / "project").table(name)
        opened = scan_table(name, release / "project").collect()
        assert stored.height
        assert_frame_equal(
            opened.select(stored.columns).sort("dataset", "record", maintain_order=True), stored
        )


def test_an_old_mlflow_store_keeps_its_runs_beside_the_new_ones(release, upgraded):
    old = Project(release / "project")
    query = "SELECT run_uuid, key, value, step FROM metrics"
    assert set() < set(old.query(query)) < set(upgraded.query(query))
    for (uri,) in upgraded.query("SELECT artifact_uri FROM runs"):
        assert (upgraded / uri.partition("/project/")[2] / "predictions.parquet").is_file()


def test_old_model_files_load_and_answer_as_they_did(release, tmp_path):
    import keras

    import pafline

    tables = pafline.analyze(release / "holter", models=release / "models", progress=False)
    old = pl.read_parquet(release / "findings/beats.parquet")
    assert_frame_equal(
        tables.beats.select("af_probability"), old.select("af_probability"), abs_tol=1e-3
    )
    assert "detect:" in tables.summary["models"][0]
    saved = next((release / "project/results/runs").rglob("*.keras"))
    assert keras.saving.load_model(saved).input_shape == (None, 48)


def test_analyze_into_an_old_folder_of_findings_loses_no_file_or_column(release, tmp_path):
    old, new = release / "findings", shutil.copytree(release / "findings", tmp_path / "findings")
    Project(tmp_path).call("pafline", "analyze", release / "holter", "--out", new)
    for path in (path for path in old.rglob("*") if path.is_file()):
        now = new / path.relative_to(old)
        assert now.is_file()
        if read := {".csv": pl.read_csv, ".parquet": pl.read_parquet}.get(path.suffix):
            columns = read(path).columns
            assert read(now).columns[: len(columns)] == columns
    assert [row["status"] for row in read_csv(new / "summary.csv")] == ["ok"]
