"""Runs the code blocks of the manual in a small simulated project, and follows its links."""

import re
import shutil

import edfio
import pytest
import yaml
from mirror import serve
from projects import ROOT, SMALL, Project

from pafline.datasets import ADAPTERS
from pafline.datasets.cohort import list_records
from pafline.io.wfdb.signals import read_recording
from pafline.workflow.config_file import load_config

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("src/pafline/shipped/*.md")]
# What would install, download, train for an hour or serve is parsed and planned, and no more.
# test_installed, test_cluster and test_download do those for real.
REHEARSALS = f"""
make() {{ command make --directory "$CHECKOUT" --dry-run "$@"; }}
pip() {{ (cd "$CHECKOUT" && python -m pip "$@" --dry-run --no-deps --no-build-isolation); }}
mlflow() {{ command mlflow "$@" --help; }}
pafline() {{ if [[ $1 == review ]]; then set -- "$@" --help; fi; command pafline "$@"; }}
snakemake() {{
    if [[ "$*" =~ slurm|{"|".join(ADAPTERS)} ]]; then set -- --dry-run "$@"; fi
    command snakemake "$@"
}}
source() {{ grep --quiet "VENV := ${{1%/bin/activate}}" "$CHECKOUT/Makefile"; }}
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    # CONTRIBUTING.md's commands are those that run these tests, and test_own_study runs the other.
    others = ("CONTRIBUTING.md", "own-study.md")
    found = [p for p in sorted(PAGES) if blocks(p, language) and p.name not in others]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    settings = SMALL | {"datasets": ["simulated"], "onset_hrv": {"tasks": ["nhrv_logistic"]}}
    project = Project.create(tmp_path_factory.mktemp("docs"), simulation={"people": 6}, **settings)
    project.snakemake()
    project.call("git", "add", "--all")
    project.call("git", "commit", "--message", "start")
    return project


def write_holter(project):
    record = read_recording(project / "data/raw/simulated/holter02")
    ecg = edfio.EdfSignal(record.leads_mv[0], record.fs, label="ECG", physical_dimension="mV")
    edfio.Edf([ecg]).write(project / "holter.edf")


@pages_with("python")
def test_the_examples_run(simulated, page):
    simulated.call("python", "-c", "\n".join(blocks(page, "python")))


@pages_with("sh")
def test_the_commands_run(simulated, page, tmp_path):
    project, script = simulated.copy(tmp_path / "project"), "\n".join(blocks(page, "sh"))
    write_holter(project)
    shutil.copytree(project / "data/raw/simulated", project / "data/raw/clinic")
    with serve() as mirror:
        for name, record in (("afpdb", "p01"), ("mitdb", "100")):
            mirror.publish(ADAPTERS[name].download.project, {f"{record}.hea": b"# no signal"})
        project.configure(downloads={"mirror": mirror.url})
        project.call("bash", "-euc", REHEARSALS + script, CHECKOUT=str(ROOT))


@pages_with("yaml")
def test_the_settings_are_valid(page, tmp_path):
    for block in blocks(page, "yaml"):
        (tmp_path / "config.yaml").write_text(block)
        config = load_config(tmp_path / "config.yaml", {})
        assert config.model_dump(exclude_unset=True) == yaml.safe_load(block)


@pages_with("csv")
def test_the_labels_are_valid(page, tmp_path):
    for block in blocks(page, "csv"):
        (tmp_path / "labels.csv").write_text(block)
        rows = [line.split(",")[:3] for line in block.splitlines()[1:]]
        assert [[r.name, r.subject, r.label or ""] for r in list_records(tmp_path)] == rows


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_every_block_has_a_language_and_every_link_a_target(page):
    text = page.read_text()
    assert set(re.findall(r"(?m)^```(.*)", text)[::2]) <= {
        "python",
        "sh",
        "yaml",
        "csv",
        "text",
        "snakemake",
    }
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]


def test_the_drawing_shows_every_rule_that_runs_a_job():
    rules = "".join(p.read_text() for p in ROOT.glob("rules/*.smk") if p.name != "targets.smk")
    (drawing,) = blocks(ROOT / "docs/architecture.md", "text")
    assert set(re.findall(r"(?m)^(?:rule|checkpoint) (\w+):", rules)) <= set(drawing.split())
