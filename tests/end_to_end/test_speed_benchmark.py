"""The benchmark's own measuring and judging. Nothing here depends on a time."""

import importlib
import subprocess
import sys

import pytest
from projects import ROOT


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    return lambda name: importlib.import_module(f"benchmarks.speed.{name}")


def test_absent_data_is_named_with_the_way_to_get_it(tmp_path):
    command = [sys.executable, "-m", "benchmarks.speed", "beats", "--data", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert f"{tmp_path}: lacks afpdb, mitdb. Run `pafline download afpdb mitdb`" in done.stderr


def test_a_ratio_is_the_peers_time_over_ours_and_goes_into_the_manuals_table(load):
    rows = load("rows")
    head, line = rows.race("a", "b", [[2, 7], [1, 4]])
    assert line == "| a | b | 2.0 s | 7.0 s | **3.5** | 1.0 s | 4.0 s | **4.0** |"
    page = (ROOT / "docs/speed.md").read_text()
    old = rows.replace_tables(page, {head: ["| 1 |", "| 2 |"], rows.HEADER: ["| 3 |"]})
    new = rows.replace_tables(old, {head: [line]})
    assert f"{head}\n{line}\n\n" in new
    assert new.replace(line, "| 1 |\n| 2 |") == old


def test_a_command_sees_only_the_cores_that_it_is_given(load):
    code = "from pafline.io.machine import count_cores; print(count_cores())"
    assert load("timing").run(sys.executable, "-c", code, cores=1).output == "1\n"


def test_the_peak_memory_is_the_commands_own(load):
    ballast = b"x" * 300_000_000
    cost = load("timing").run(sys.executable, "-S", "-c", "held = b'x' * 100_000_000")
    assert 100 < cost.peak_mb < len(ballast) / 2e6


def test_a_command_that_fails_has_no_time(load):
    with pytest.raises(load("rows").WrongOutput, match="went wrong"):
        load("timing").run(sys.executable, "-c", "raise SystemExit('went' + ' wrong')")


def test_a_quick_detector_that_skips_beats_is_refused(load, monkeypatch, tmp_path, real_data):
    (tmp_path / "mitdb").mkdir()
    for path in real_data("mitdb").glob("100.*"):
        (tmp_path / "mitdb" / path.name).symlink_to(path)
    beats, rows = load("beats"), load("rows")
    detect = beats.detect_beats
    monkeypatch.setattr(beats, "detect_beats", lambda ecg, fs: detect(ecg, fs)[20:])
    with pytest.raises(rows.WrongOutput, match="false and missed, above sleepecg's"):
        list(beats.measure(rows.Bench(tmp_path, tmp_path, repeats=1, stand_ins=1)))
