"""A format that another package adds. The package is built and installed by pip."""

import os
import subprocess
import sys

import pytest
from exports import FS, simulated
from folders import read_csv

PROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
[project]
name = "acme-ecg"
version = "1.2"
[project.entry-points."pafline.formats"]
acme = "acme_ecg:FORMAT"
"""
READER = f"""
import numpy as np
from pafline.io.formats import Format
from pafline.recordings import Signal

FORMAT = Format("Acme Holter", "acme_ecg", ("acme",), mark=rb"ACME")

def open_file(path, wish):
    return Signal.from_array(np.frombuffer(path.read_bytes()[4:], "<i2") / 1000, {FS})
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    for name, text in {"pyproject.toml": PROJECT, "acme_ecg/__init__.py": READER}.items():
        (folder / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "source" / name).write_text(text)
    install = "install --quiet --no-index --no-deps --no-build-isolation --target site ./source"
    subprocess.run([sys.executable, "-m", "pip", *install.split()], cwd=folder, check=True)
    (folder / "in").mkdir()
    content = b"ACME" + (simulated()[0][0] * 1000).round().astype("<i2").tobytes()
    for name, part in {"a.acme": content, "b.txt": content, "cut.acme": content[:99]}.items():
        (folder / "in" / name).write_bytes(part)
    return folder


def run(folder, *words):
    paths = os.pathsep.join(filter(None, [str(folder / "site"), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths}
    done = subprocess.run(
        [sys.executable, *words], cwd=folder, env=environment, capture_output=True, text=True
    )
    return done.stdout + done.stderr


def test_analyze_and_inspect_read_its_files_by_ending_or_by_mark(folder):
    run(folder, "-m", "pafline", "analyze", "in", "--out", "out", "--no-report")
    rows = {row["record"]: row for row in read_csv(folder / "out/summary.csv")}
    assert "is not valid Acme Holter" in rows.pop("cut")["status"]
    assert [int(row["beats"]) for row in rows.values()] == [simulated()[1].size + 1] * 2
    said = run(folder, "-m", "pafline", "inspect", "in/b.txt")
    assert "Acme Holter, by its first bytes (from acme-ecg 1.2)" in said


def test_its_version_counts_for_its_own_files_only(folder):
    code = "from pafline.io.inputs import plan_reading as p, Path"
    code += "\nfor name in 'in/a.acme', 'source/pyproject.toml': print(p(Path(name)).packages)"
    assert run(folder, "-c", code).split("\n")[:2] == ["['acme-ecg 1.2']", "[]"]


def test_a_broken_package_is_named(folder):
    (folder / "site/acme_ecg/__init__.py").write_text("FORMAT = 3\n")
    said = run(folder, "-m", "pafline", "inspect", "in/a.acme")
    (folder / "site/acme_ecg/__init__.py").write_text(READER)
    assert "acme-ecg 1.2 cannot be loaded" in said
