"""What the last release made and offered, for the tests of the two promises.

With git's history at hand, the release itself is run. Without it, the tests take the samples that
`python tests/support/release.py` stored from such a run.
"""

import ast
import io
import json
import re
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from projects import ROOT, Project

COMMIT = "07ab02d933e8fbf82da6426bd2eed151174c038b"
STORED = ROOT / "tests/promises/release.tar.xz"
SETTINGS = {
    "studies": ["onset_hrv"],
    "budget": "smoke",
    "onset_hrv": {"tasks": ["nhrv_logistic"]},
    "simulation": {"people": 6},
}


def provide_samples(folder):
    """Fill `folder` with offer.json, config.yaml, models/, project/, holter/ and findings/."""
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        with tarfile.open(STORED) as stored:
            stored.extractall(folder, filter="data")
        return
    with (
        tempfile.TemporaryDirectory() as code,
        tarfile.open(None, "r", io.BytesIO(archive.stdout)) as tar,
    ):
        tar.extractall(code, filter="data")
        _run_release(Path(code), folder)


def _run_release(code, folder):
    old = {"PYTHONPATH": str(code / "src")}
    Project(folder).call(sys.executable, "-m", "pafline", "init", "project", **old)
    project = Project(folder / "project")
    assert "features:" in (project / "config.yaml").read_text()  # the release's long file
    project.configure(**SETTINGS)
    project.snakemake(**old)
    (folder / "holter").mkdir()
    times_s = project.table("beats").filter(record="holter02").select("time_s")
    times_s.write_csv(folder / "holter/holter02.csv")
    Project(folder).call("pafline", "analyze", "holter", "--out", "findings", **old)
    shutil.copytree(
        code / "src/pafline/shipped", folder / "models", ignore=shutil.ignore_patterns("*.md")
    )
    shutil.copy(code / "config.yaml", folder)
    pages = [*code.glob("*.md"), *code.glob("docs/*.md"), *code.glob("src/pafline/shipped/*.md")]
    blocks = {
        page.name: re.findall(r"(?ms)^```python\n(.*?)^```$", page.read_text()) for page in pages
    }
    offer = {
        "examples": {name: "\n".join(found) for name, found in sorted(blocks.items()) if found},
        "modules": dict(map(_list_offer, sorted((code / "src/pafline").rglob("*.py")))),
        "flags": re.findall(r'"(--[a-z-]+)", ', (code / "src/pafline/cli.py").read_text()),
    }
    (folder / "offer.json").write_text(json.dumps(offer, indent=1))


def _list_offer(path):
    """A module's name, and its public functions, classes and methods with their parameters."""
    parts = path.with_suffix("").parts
    name = ".".join(parts[len(parts) - parts[::-1].index("pafline") - 1 :])

    def walk(body, prefix):
        for node in body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_"):
                if isinstance(node, ast.ClassDef):
                    yield prefix + node.name, []
                    yield from walk(node.body, f"{node.name}.")
                else:
                    given = [*node.args.args, *node.args.kwonlyargs]
                    plain = not node.decorator_list
                    yield prefix + node.name, [a.arg for a in given] if plain else []

    return name.removesuffix(".__init__"), dict(walk(ast.parse(path.read_text()).body, ""))


def _store(folder):
    """Without what a run makes anew, and without the folder that the release ran in."""
    for name in (".git", ".snakemake", "logs", "data/raw/simulated"):
        shutil.rmtree(folder / "project" / name)
    with closing(sqlite3.connect(folder / "project/results/mlflow.db")) as database:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            update = f"UPDATE {table} SET {column} = replace({column}, ?, '')"
            database.execute(update, [str(folder)])
        database.commit()
        database.execute("VACUUM")
    with tarfile.open(STORED, "w:xz") as stored:
        stored.add(folder, ".")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        provide_samples(Path(scratch))
        _store(Path(scratch))
