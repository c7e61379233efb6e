import os
import re

import polars as pl
from mirror import serve
from projects import Project, add_record, change_record, describe_files, jobs_in, remove_record

RESULTS = {"score": 1, "publish_models": 1, "track": 1, "report": 1}


def test_new_dates_run_nothing(project):
    for number, path in enumerate(sorted(project.folder.glob("[dr]*/**/*"), reverse=True)):
        os.utime(path, (1e9 + number,) * 2)
    assert jobs_in(project.snakemake("--dry-run")) == {}


def test_jobs_hash_a_large_copy_and_find_that_nothing_changed(project, finished):
    project.hash_in_jobs()
    assert jobs_in(project.snakemake("--dry-run")) == {"hash": 2}
    assert jobs_in(project.snakemake()) == {"hash": 2}
    assert project.results() == finished.results()


def test_the_tables_load_no_study_and_their_jobs_no_slow_library(tmp_path, cohort_folder):
    project = Project.create(tmp_path, cohort_folder, datasets=["clinic"])
    output = project.snakemake("tables", PYTHONPROFILEIMPORTTIME="1")
    logs = "".join(path.read_text() for path in project.folder.glob("logs/**/*.log"))
    in_planner, in_jobs = (set(re.findall(r"\| +([\w.]+)$", t, re.M)) for t in (output, logs))
    assert "pafline.workflow.plan.tables" in in_planner
    assert not {"pafline.studies.base", "polars", "numba"} & in_planner
    assert "pafline.hrv.spectra" in in_jobs
    assert not {"scipy.signal", "scipy.interpolate", "pandas.core", "polars", "wfdb"} & in_jobs


def test_a_training_setting_runs_no_per_record_job(project):
    assert jobs_in(project.snakemake("--dry-run", "--config", "seed=1")) == {
        "train_model": 2,
        **RESULTS,
    }


def test_an_outdated_report_is_redrawn_when_asked_for_by_name(project):
    output = project.snakemake("results/report.html", "--config", "scoring={resamples: 300}")
    assert jobs_in(output) == {"score": 1, "report": 1}
    assert "300 resamples" in (project / "results/report.html").read_text()
    assert jobs_in(project.snakemake("--dry-run")) == {"score": 1, "report": 1}  # and back


def test_logging_again_adds_nothing_and_finds_a_moved_project(project, finished):
    assert jobs_in(project.snakemake("--forcerun", "track")) == {"track": 1}
    assert project.mlflow_runs() == finished.mlflow_runs()
    assert all(
        uri.startswith(project.folder.as_uri())
        for (uri,) in project.query("SELECT artifact_uri FROM runs")
    )


def test_a_lost_database_is_logged_again(project):
    (project / "results/mlflow.db").unlink()
    assert jobs_in(project.snakemake("--dry-run")) == {"track": 1}


def test_one_job_for_each_record_gives_the_same_rows_and_follows_each_change(
    tmp_path, cohort_folder
):
    project = Project.create(tmp_path, cohort_folder, datasets=["clinic"], studies=[])
    raw = project / "data/raw/clinic"
    for name in {path.stem for path in raw.glob("*.hea")} - {"paf01_far", "paf01_near", "holter01"}:
        remove_record(raw, name)
    project.snakemake("tables")
    packed = {name: project.table(name) for name in ("manifest", "beats", "rr", "features")}
    project.configure(records_per_job=1)
    assert jobs_in(project.snakemake("tables"))["beats"] == 3
    assert all(project.table(name).equals(rows) for name, rows in packed.items())

    change_record(raw, "paf01_far")
    add_record(raw, "extra", like="holter01")
    remove_record(raw, "paf01_near")
    untouched = describe_files(raw)
    assert jobs_in(project.snakemake("tables")) == {
        "beats": 2,
        "rhythm": 2,
        "rr": 2,
        "features": 2,
        "manifest": 1,
    }
    assert describe_files(raw) == untouched
    features = project.table("features").filter(normalization="hrv")
    assert features["record"].to_list() == ["extra", "holter01", "paf01_far"]
    assert not features.filter(record="paf01_far").equals(
        packed["features"].filter(record="paf01_far", normalization="hrv")
    )
    assert project.table("manifest")["subject", "duplicate_of"].rows()[:2] == [
        ("extra", None),
        ("extra", "extra"),
    ]


def test_annotated_beats_replace_the_detectors_by_a_setting(project):
    found = project.table("beats")
    project.snakemake("tables", "--config", "beats={source: annotations}")
    annotated = project.table("beats")
    assert (annotated["time_s"] * 128 % 1 == 0).all()
    assert (found["time_s"] * 128 % 1 != 0).mean() > 0.99
    assert (found["time_s"] - annotated["time_s"]).abs().mean() < 0.004


def test_a_listed_database_is_downloaded_after_its_size_is_said(tmp_path, cohort_folder):
    files = {
        f"p01.{end}": (cohort_folder / f"paf01_far.{end}").read_bytes() for end in ("hea", "dat")
    }
    files["p01.hea"] = files["p01.hea"].replace(b"paf01_far", b"p01")
    with serve() as mirror:
        mirror.publish("afpdb/1.0.0", files)
        project = Project.create(tmp_path, datasets=["afpdb"], downloads={"mirror": mirror.url})
        project.snakemake("--dry-run")
        assert not mirror.requests
        assert "Downloading afpdb, about 200 MB" in project.snakemake("tables")
    assert project.table("features")["record"].to_list() == ["p01", "p01"]


def test_real_records_with_annotations_alone_give_a_row_for_each_window(tmp_path, real_data):
    project = Project.create(tmp_path, datasets=["afdb"])
    (project / "data/raw/afdb").mkdir()
    for path in [*real_data("afdb").glob("04043.*"), *real_data("afdb").glob("00735.*")]:
        if path.suffix != ".dat":
            (project / "data/raw/afdb" / path.name).symlink_to(path)
    project.snakemake("tables")
    windows = project.table("features").filter(normalization="hrv").group_by("record").agg(pl.len())
    assert dict(windows.rows()) == {"04043": 21, "00735": 20}
