"""As much of Windows and macOS as Linux can imitate."""

import json
import signal
import subprocess
import sys
from pathlib import Path, PureWindowsPath
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from folders import read_csv, read_folder
from hypothesis import given
from hypothesis import strategies as st
from projects import ENVIRONMENT, ROOT
from rhythms import simulate_beats, write_rr

import pafline
from pafline import cli
from pafline.analysis.outputs import folder
from pafline.errors import PaflineError
from pafline.io.record_names import choose_file_stems, fold_name
from pafline.io.storage import atomic

FOREIGN = ENVIRONMENT | {
    "PYTHONPATH": str(ROOT / "tests/support/foreign"),
    "PYTHONIOENCODING": "cp1252",
    "PYTHONWARNDEFAULTENCODING": "1",
}
SCRIPT = """
import os, signal, sys
from pafline import cli
assert not hasattr(os, "fork")
signal.signal(signal.SIGINT, signal.default_int_handler)
cli.count_cores = lambda: 2
sys.exit(cli.main())
"""


def start(*words):
    command = [sys.executable, "-c", SCRIPT, *map(str, words)]
    return subprocess.Popen(command, env=FOREIGN, stdout=subprocess.PIPE, encoding="cp1252")


@pytest.mark.skipif(sys.platform != "linux", reason="the imitation needs Linux")
def test_analyze_and_review_work_without_what_windows_lacks(cohort_folder, tmp_path):
    inputs = [write_rr(tmp_path / f"in/{name}.csv", simulate_beats()) for name in ("aux", "心电")]
    inputs.append(min(cohort_folder.glob("*.hea")))
    pafline.analyze(inputs, tmp_path / "here")
    pafline.analyze(inputs[0], out := tmp_path / "結果")
    with start("analyze", *inputs, "--out", out) as analysis:
        assert "\\u7d50\\u679c" in analysis.stdout.read()
    assert analysis.returncode == 0
    assert read_folder(out) == read_folder(tmp_path / "here")

    with start("review", out, "--no-browser") as review:
        try:
            address, token = review.stdout.readline().split()[-1].split("?")
            fetch = build_opener(ProxyHandler({})).open
            with fetch(f"{address}api/queue?{token}") as answer:
                assert answer.status == 200
            row = {"start_s": 600, "end_s": 900, "rhythm": "not_af"}
            body = json.dumps({"id": "d1", "rows": [row]}).encode()
            headers = {"Content-Type": "application/json"}
            fetch(
                Request(f"{address}api/decide?{token}&key={quote('心电')}", body, headers)
            ).close()
        finally:
            review.send_signal(signal.SIGINT)
    (saved,) = out.glob("reviews/*.csv")
    assert [row["rhythm"] for row in read_csv(saved)] == ["not_af"]


@given(
    st.lists(st.from_regex(r"(?i)(con|nul|aux|com[1²]|lpt9|é|é)[ .:]{0,2}[a?]?", fullmatch=True))
)
def test_no_file_is_named_as_a_device_or_as_another_file(records):
    stems = choose_file_stems(records)
    assert not any(PureWindowsPath(f"{stem}.html").is_reserved() for stem in stems)
    assert len(set(map(fold_name, stems))) == len(records)


def test_a_result_is_known_under_another_letter_case_only_if_it_is_the_same_file(tmp_path):
    pafline.analyze({"Ann": simulate_beats()}, tmp_path)
    page, other = tmp_path / "records/Ann.html", tmp_path / "records/ANN.html"
    if not other.exists():
        other.write_bytes(page.read_bytes())
        with pytest.raises(PaflineError, match="is no result"):
            folder.ResultFolder(tmp_path).check_free(["records/ANN.html"])
        other.unlink()
        other.hardlink_to(page)  # one file under both names, as if letter case were ignored
    folder.ResultFolder(tmp_path).check_free(["records/ANN.html"])


def test_a_table_that_a_spreadsheet_holds_is_refused_before_any_work(tmp_path, monkeypatch):
    pafline.analyze(simulate_beats(), tmp_path)
    results, real = folder.ResultFolder(tmp_path), Path.open

    def share_for_reading(path, mode="r"):
        if path.name == "summary.csv" and "+" in mode:
            raise PermissionError
        return real(path, mode)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", share_for_reading)
        patch.setattr(sys, "platform", "win32")
        with pytest.raises(PaflineError, match=r"summary\.csv: is open in another program"):
            results.check_free(["absent.csv", "episodes.csv", "summary.csv"])


def test_writing_outlasts_a_reader_that_holds_the_file_for_a_moment(tmp_path, monkeypatch):
    refusals, real = [PermissionError()] * 2, Path.replace

    def replace(new, path):
        if refusals:
            raise refusals.pop()
        return real(new, path)

    monkeypatch.setattr(Path, "replace", replace)
    atomic.write_text(tmp_path / "a.txt", "é\n")
    assert read_folder(tmp_path) == {"a.txt": "é\n".encode()}


def test_a_pattern_is_expanded_only_where_the_shell_does_not(tmp_path, monkeypatch):
    files = [tmp_path / name for name in ("[1]a.edf", "[1]b.edf", "1c.edf")]
    for file in files:
        file.touch()
    pattern, unmatched = tmp_path / "[1]*.edf", tmp_path / "*.csv"
    for system, found in (("linux", [pattern]), ("win32", files[:2])):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", system)
            assert [cli._expand(pattern), cli._expand(unmatched)] == [found, [unmatched]]
