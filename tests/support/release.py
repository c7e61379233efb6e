"""Stored samples of what each release offered and wrote, for the tests of the two promises.

`python tests/support/release.py NAME` takes that release from git, runs it on simulated recordings,
and stores the sample. A sample holds:

    offer.json   the release's modules, commands, settings, rules and examples (see offer.py)
    holter/      the simulated recordings
    findings/    what `pafline analyze` made of them, with a reviewer's decisions
    project/     a project on the same recordings, after a whole run
    models/      the model files that the release shipped
"""

import io
import re
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

import polars as pl
from projects import ROOT, Project

COMMITS = {
    "first": "07ab02d933e8fbf82da6426bd2eed151174c038b",
    "second": "aabb81fc3aade241ea8fedbae507cd33a6c58549",
}
_NO_OWNER = {"uid": 0, "gid": 0, "uname": "", "gname": ""}
_SETTINGS = {"datasets": ["clinic"], "sources": {"clinic": "../holter"}, "budget": "smoke"}
_STUDIES = {
    "first": {"studies": ["onset_hrv"], "onset_hrv": {"tasks": ["nhrv_logistic"]}},
    "second": {
        "studies": ["screen", "one_feature"],
        "own_studies": {"one_feature": "studies/one_feature.py"},
    },
}
# One review is made as the page makes it, with a decision undone. The other is typed by hand.
_DECIDE = """
from pathlib import Path
from pafline.io.reviews import Decision
from pafline.review.cohort import Cohort

cohort = Cohort(Path("findings"))
rows = [(0, 300, "not_af"), (20, 160, "af"), (60, 100, "not_af"), (180, 200, "unreadable")]
for number, row in enumerate([*rows, (220, 260, "atrial_tachycardia"), (270, 290, "af")]):
    cohort.decide("holter02", [Decision(*row)], f"d{number}")
cohort.undo("holter02", "d5")
"""
_TYPED = "start_s;end_s;rhythm;why\n0;0:04:00;not_af;\n0:01:00;0:03:00;af;sure\n90,5;130;not_af;\n"


def unpack_sample(name, folder):
    with tarfile.open(_locate_sample(name)) as stored:
        stored.extractall(folder, filter="data")
    return folder


def _locate_sample(name):
    return ROOT / f"tests/promises/{name}_release.tar.xz"


def _write_recordings(folder):
    """One ECG of 5 minutes with its annotations, and up to 7 minutes of beats of 19 others."""
    import wfdb

    from pafline.datasets.simulation.cohort import FS, write_cohort

    write_cohort(folder, people=6, seed=0)
    labels = pl.read_csv(folder / "labels.csv")
    kept = labels.filter(pl.col("record").str.contains("^paf|_a$|holter0[26]"))
    for name in set(labels["record"]) - {"holter02"}:
        if name in kept["record"]:
            marks = wfdb.rdann(str(folder / name), "atr" if "holter" in name else "qrs")
            beats = pl.DataFrame({"time_s": marks.sample / FS, "symbol": marks.symbol})
            beats = beats.filter(pl.col("symbol") != "+", pl.col("time_s") < 420)
            beats.select("time_s").write_csv(folder / f"{name}.csv", float_precision=3)
        for ending in ("hea", "dat", "atr", "qrs"):
            (folder / f"{name}.{ending}").unlink(missing_ok=True)
    kept.write_csv(folder / "labels.csv")


def _run_release(name, code, folder):
    old, top, project = {"PYTHONPATH": str(code / "src")}, Project(folder), folder / "project"
    _write_recordings(folder / "holter")
    top.call("python", Path(__file__).with_name("offer.py"), **old)
    cards = shutil.ignore_patterns("*.md")
    shutil.copytree(code / "src/pafline/shipped", folder / "models", ignore=cards)
    analyze = ("pafline", "analyze", "holter", "--out", "findings")
    top.call(*analyze, **old)
    top.call("pafline", "init", "project", **old)
    Project(project).configure(**_SETTINGS, **_STUDIES[name])
    targets = ["all"]
    if name != "first":
        top.call("python", "-c", _DECIDE, **old)
        (folder / "findings/reviews/holter06.csv").write_text(_TYPED)
        top.call(*analyze, **old)
        shutil.copytree(folder / "findings/reviews", project / "data/reviews/clinic")
        study = _read_block(code / "docs/own-study.md", "python")
        (project / "studies/one_feature.py").write_text(study)
        with (project / "Snakefile").open("a") as rules:
            rules.write("\n\n" + _read_block(code / "docs/cohort.md", "snakemake"))
        targets += ["results/sinus_hrv.csv"]
    Project(project).snakemake(*targets, **old)


def _read_block(page, language):
    return re.search(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text())[1]


def _store(name, folder):
    """Without what a run makes anew, and without the folders that the release ran in."""
    for made in (".git", ".snakemake", "logs", "studies/__pycache__"):
        shutil.rmtree(folder / "project" / made, ignore_errors=True)
    with closing(sqlite3.connect(folder / "project/results/mlflow.db")) as database:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            update = f"UPDATE {table} SET {column} = replace({column}, ?, '')"
            database.execute(update, [str(folder)])
        database.commit()
        database.execute("VACUUM")
    for path in (path for path in folder.rglob("*") if path.is_file()):
        text = path.read_bytes().decode("latin-1")
        text += str(pl.read_parquet(path).rows()) if path.suffix == ".parquet" else ""
        for place in (folder.parent, ROOT, sys.prefix):
            assert str(place) not in text, f"{path} names {place}"
    with tarfile.open(_locate_sample(name), "w:xz") as stored:
        stored.add(folder, ".", filter=partial(tarfile.TarInfo.replace, **_NO_OWNER, deep=False))


def _renew_sample(name, scratch):
    archive = subprocess.check_output(["git", "archive", COMMITS[name]], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(scratch / "code", filter="data")
    _run_release(name, scratch / "code", scratch / "sample")
    _store(name, scratch / "sample")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _renew_sample(sys.argv[1], Path(scratch))
