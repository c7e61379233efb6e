import re
import shutil
import time
from email.utils import formatdate
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from mirror import serve

from pafline.cli import main
from pafline.datasets.adapters import ADAPTERS
from pafline.datasets.download.database import UNFINISHED, download_dataset, find_download
from pafline.errors import PaflineError
from pafline.workflow.config import Config

FILES = {
    "RECORDS": b"p01\n",
    "p01.hea": b"p01 1 128\n",
    "p01.dat": np.random.default_rng(0).bytes(200_000),
}
KEYS = {"event-1-answers": b"t01 A\n", "event-2-answers": b"t01 N\nt02 A\n"}


@pytest.fixture
def mirror():
    with serve() as server:
        server.publish("afpdb/1.0.0", {**FILES, "index.html": b"unwanted", "../p02.dat": b"astray"})
        server.publish("challenge-2001/1.0.0", KEYS)
        yield server


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that the downloader means to wait. It does not wait them."""
    asked = []
    clock = SimpleNamespace(sleep=asked.append, time=time.time)
    monkeypatch.setattr("pafline.datasets.download.transfer.time", clock)
    return asked


def download(mirror, folder):
    download_dataset("afpdb", folder / "afpdb", mirror=mirror.url, attempts=3, timeout_s=0.5)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {
        p.relative_to(folder / "afpdb").as_posix(): p.read_bytes()
        for p in files
        if p.name != "SHA256SUMS.txt"
    }


def test_the_command_fetches_the_records_and_the_answer_keys(mirror, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["download", "afpdb", "--mirror", mirror.url]) == 0
    assert contents(tmp_path / "data/raw") == FILES | KEYS
    assert re.search(r"about 200 MB.*100%", capsys.readouterr().err, re.DOTALL)


@pytest.mark.parametrize(
    ("faults", "resumes"),
    [
        (["cut", "cut"], True),
        (["stall"], True),
        (["cut", "no ranges"], True),
        (["corrupt"], False),
        (["busy"], False),
    ],
)
def test_a_bad_reply_is_resumed_or_repeated(mirror, tmp_path, faults, resumes):
    mirror.faults["p01.dat"], mirror.faults["SHA256SUMS.txt"] = list(faults), ["corrupt"]
    download(mirror, tmp_path)
    assert contents(tmp_path) == FILES | KEYS
    assert bool(mirror.ranges("p01.dat")[-1]) == resumes


@pytest.mark.parametrize(
    ("fault", "cause"), [("corrupt", "SHA-256"), ("silent", "stalls"), ("empty", "breaks off")]
)
def test_retries_end_and_the_next_run_goes_on(mirror, tmp_path, fault, cause):
    mirror.faults["p01.dat"] = [fault] * 3
    with pytest.raises(PaflineError, match=f"p01.dat: .*{cause}"):
        download(mirror, tmp_path)
    assert len(mirror.ranges("p01.dat")) == 3
    assert not (tmp_path / "afpdb").exists()
    download(mirror, tmp_path)
    assert contents(tmp_path) == FILES | KEYS
    assert len(mirror.ranges("p01.hea")) == 1


def test_cuts_that_each_bring_something_never_end_the_download(mirror, tmp_path):
    mirror.faults["p01.dat"] = ["cut"] * 3 + ["empty"] * 2
    download(mirror, tmp_path)
    assert contents(tmp_path) == FILES | KEYS


@pytest.mark.parametrize("status", [429, 503])
def test_the_server_is_given_the_time_that_it_asks_for(mirror, tmp_path, waits, status):
    mirror.faults["p01.dat"] = [(status, "90"), (status, formatdate(time.time() + 600))]
    download(mirror, tmp_path)
    assert waits == [90, pytest.approx(600, abs=60)]


def test_an_outage_of_a_minute_is_outlasted_and_one_of_a_day_is_named(mirror, tmp_path, waits):
    settings = Config().downloads.model_dump() | {"mirror": mirror.url}
    mirror.faults["p01.dat"] = ["busy"] * 8 + [(503, "86400")]
    with pytest.raises(PaflineError, match=r"asks to wait 24\.0 hours"):
        download_dataset("afpdb", tmp_path / "afpdb", **settings)
    assert 60 < sum(waits) < 120


def test_a_busy_server_is_not_taken_to_lack_the_answer_keys(mirror, tmp_path):
    mirror.faults["event-2-answers"] = ["busy"] * 50
    with pytest.raises(PaflineError, match=r"event-2-answers: .*503"):
        download(mirror, tmp_path)
    assert not (tmp_path / "afpdb").exists()


@pytest.mark.parametrize("name", ["SHA256SUMS.txt", "event-2-answers"])
def test_a_file_without_a_sum_is_not_trusted_where_its_reply_ends(mirror, tmp_path, name):
    mirror.faults[name] = ["first line"]
    download(mirror, tmp_path)
    assert contents(tmp_path) == FILES | KEYS


def test_a_list_of_sums_that_is_cut_anywhere_is_refused(mirror, tmp_path):
    files = FILES | {"RECORDS": b"p01\np02\n", "p02.hea": b"p02 1 128\n", "p02.dat": b"1234"}
    mirror.publish("afpdb/1.0.0", files)
    whole = mirror.files[place := "/files/afpdb/1.0.0/SHA256SUMS.txt"]
    ends = [line.end() for line in re.finditer(b"\n", whole)][:-1]
    for end in [end + offset for end in ends for offset in (-2, 0, 30, 67)]:
        mirror.files[place] = whole[:end]
        with pytest.raises(PaflineError, match=r"SHA256SUMS\.txt"):
            download(mirror, tmp_path)
    assert not (tmp_path / "afpdb").exists()


def test_a_folder_that_was_half_filled_is_marked_and_completed(mirror, tmp_path, monkeypatch):
    (tmp_path / "afpdb").mkdir()
    (tmp_path / "afpdb/RECORDS").write_bytes(FILES["RECORDS"])

    def copy_half(source, target):
        target.write_bytes(source.read_bytes()[:3])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "move", copy_half)
        with pytest.raises(KeyboardInterrupt):
            download(mirror, tmp_path)
    assert (tmp_path / "afpdb" / UNFINISHED).exists()
    download(mirror, tmp_path)
    assert contents(tmp_path) == FILES | KEYS


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs Linux's list of open files")
def test_no_file_is_deleted_while_it_is_open(mirror, tmp_path, monkeypatch):
    unlink, while_open = Path.unlink, []

    def watch(path, missing_ok=False):
        while_open.extend({path.resolve()} & {f.resolve() for f in Path("/proc/self/fd").iterdir()})
        unlink(path, missing_ok)

    monkeypatch.setattr(Path, "unlink", watch)
    download(mirror, tmp_path)
    assert while_open == []
    assert [path.name for path in tmp_path.iterdir()] == ["afpdb"]


def test_files_that_are_there_are_completed_and_never_overwritten(mirror, tmp_path):
    (tmp_path / "afpdb").mkdir()
    (tmp_path / "afpdb/p01.dat").write_bytes(b"mine")
    with pytest.raises(PaflineError, match=r"differ .*p01\.dat"):
        download(mirror, tmp_path)
    assert (tmp_path / "afpdb/p01.dat").read_bytes() == b"mine"
    (tmp_path / "afpdb/p01.dat").write_bytes(FILES["p01.dat"])
    download(mirror, tmp_path)
    assert contents(tmp_path) == FILES | KEYS
    assert not mirror.ranges("p01.dat")


def test_a_lost_answer_key_costs_no_records(mirror, tmp_path, capsys):
    mirror.files["/files/challenge-2001/1.0.0/event-2-answers"] = b"<html>Moved</html>"
    download(mirror, tmp_path)
    assert set(contents(tmp_path)) == {*FILES, "event-1-answers"}
    assert "event-2-answers was not found" in capsys.readouterr().err


def test_offline_the_message_says_which_files_go_where(tmp_path):
    with serve() as closed:
        pass
    with pytest.raises(
        PaflineError, match=r"cannot be reached.*afpdb/1\.0\.0/ \(RECORDS.* into .*afpdb/"
    ):
        download(closed, tmp_path)


def test_a_misspelt_name_starts_no_download(mirror, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["download", "afpdb", "mitbd", "--mirror", mirror.url]) == 1
    assert "Did you mean 'mitdb'" in capsys.readouterr().err
    assert not mirror.requests


def test_the_default_mirror_is_the_one_that_wfdb_uses():
    from wfdb.io.download import PN_INDEX_URL

    assert f"{Config().downloads.mirror}/" == PN_INDEX_URL


@pytest.mark.parametrize("name", [name for name in ADAPTERS if ADAPTERS[name].download])
def test_a_download_takes_every_file_that_the_adapter_reads(real_data, name):
    adapter, prefix = ADAPTERS[name], "training/" * (name == "cinc2017")
    files = {file for record in adapter.list_records(real_data(name)) for file in record.files}
    files = {file for file in files if not file.endswith(".csv")}  # a copy's, not PhysioNet's
    assert all(re.fullmatch(adapter.download.pattern, prefix + file) for file in files)


def test_a_data_set_without_a_download_is_told_from_a_misspelt_one():
    with pytest.raises(PaflineError, match=r"no download. Copy .* data/raw/cpsc2021_lowpass"):
        find_download("cpsc2021_lowpass")


def test_the_published_list_of_sums_is_understood(real_data, tmp_path):
    published = real_data("aftdb")
    with serve() as server:
        for path in published.rglob("*"):
            if path.is_file():
                server.files[f"/files/aftdb/1.0.0/{path.relative_to(published)}"] = (
                    path.read_bytes()
                )
        download_dataset("aftdb", tmp_path / "aftdb", mirror=server.url, attempts=1, timeout_s=5)
    assert (
        sum(record.has_signal for record in ADAPTERS["aftdb"].list_records(tmp_path / "aftdb"))
        == 80
    )
