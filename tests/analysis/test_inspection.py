"""`pafline inspect`, and a layout's way from it to `analyze` and the review."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from exports import FS, simulated, table, whole

from pafline.analysis.inspection import facts
from pafline.cli import main
from pafline.io.inputs import open_input
from pafline.review.recordings import Recordings
from pafline.review.records import read_entries

(ECG, OTHER), RR = simulated()
TIME = np.arange(ECG.size) / FS


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(content, *flags):
        (tmp_path / "a.csv").write_text(content)
        code = main(["inspect", "a.csv", *flags])
        return code, re.sub(" +", " ", "".join(capsys.readouterr()))

    return run


def test_it_says_what_is_read_and_why_and_draws_it(inspect):
    content = "Start,2024-05-01 07:30:12\n" + table(
        "t (s),Resp,ECG <1> (uV)", TIME, OTHER, ECG * 1e3
    )
    code, said = inspect(content, "--draw", "a.svg", "--write-layout", "a.toml")
    assert code == 0
    for fact in ("Text, by its ending", "0 t s time", "ECG <1> uV 250 Hz read as ECG", "40.0 s"):
        assert fact in said
    assert "Resp no unit 250 Hz not used" in said
    assert "Start 2024-05-01 07:30:12" in said
    line = ElementTree.parse("a.svg").findall("{*}path")[-1].get("d")
    down = [float(point.split()[1]) for point in re.split("[ML]", line)[1:]]
    assert np.corrcoef(down, ECG[: 10 * FS])[0, 1] < -0.999
    np.testing.assert_allclose(whole(open_input("a.csv", layout="a.toml")), [ECG], atol=1e-6)
    assert "is there already" in inspect(content, "--write-layout", "a.toml")[1]


def test_it_names_a_shipped_layout_and_hands_out_a_copy(inspect, tmp_path):
    content = table("duration,offline", RR, ["false"] * RR.size)
    _, said = inspect(content, "--write-layout", "a.toml", "--draw", "a.svg")
    assert "Polar Flow intervals, which matches" in said
    assert f"Beats {RR.size + 1}," in said
    assert "Polar Flow intervals, as given" in inspect(content, "--layout", "a.toml")[1]


def test_of_a_long_text_it_reads_the_start(inspect, monkeypatch):
    monkeypatch.setattr(facts, "ENOUGH_CHARACTERS", 20_000)
    said = inspect(table("time_s,ecg", *([f"{x:07.3f}" for x in y] for y in (TIME, ECG))))[1]
    assert re.search(r"Length about (39\.[5-9]|40\.[0-4]) s", said)


def test_a_refused_file_gets_a_layout_that_analyze_and_review_take(inspect, tmp_path):
    code, said = inspect(table("p,q", OTHER * 0 + 1, ECG), "--write-layout", "a.toml")
    assert (code, "Refused ambiguous" in said) == (1, True)
    draft = (tmp_path / "a.toml").read_text()
    edited = draft.replace("# fs =", "fs =").replace("# ecg = { column = [1, 2]", "ecg={column=1")
    (tmp_path / "a.toml").write_text(edited)
    assert main(["analyze", "a.csv", "--layout", "a.toml", "--out", "out", "--no-report"]) == 0
    assert str(tmp_path) not in json.dumps([p.read_text() for p in tmp_path.glob("out/*.json")])

    def shown(**options):
        return Recordings(None, options).open(*read_entries(tmp_path / "out", None)).signal

    np.testing.assert_allclose(whole(shown()), [ECG], atol=1e-6)
    moved = (tmp_path / "a.toml").rename(tmp_path / "b.toml")
    assert shown() is None
    assert shown(layout=moved).samples == ECG.size
