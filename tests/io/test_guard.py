"""No file keeps a run from ending: not by its reader, and not by being a pipe."""

import os
import signal
import sys
import threading
from functools import partial

import numpy as np
import psutil
import pytest
from bad_readers import open_ramp, write_endless_hdf5
from format_files import write_hdf5, write_physio
from rhythms import simulate_beats, write_rr
from signal_files import write_wfdb

import pafline
from pafline.errors import RecordError
from pafline.io.guard import child, guarding, open_guarded, watch
from pafline.io.tables import read_table
from pafline.workflow.config import Config
from pafline.workflow.plan.inventory import take_inventory
from pafline.workflow.plan.results import plan_jobs
from pafline.workflow.steps import beats as beats_step

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals or pipes")
LONG = 2**21


@pytest.fixture
def short_limits(monkeypatch):
    for name, value in {"BASE_S": 0.3, "S_PER_MB": 0, "BASE_MB": 100, "MB_PER_MB": 0}.items():
        monkeypatch.setattr(watch, name, value)


@pytest.fixture(params=["as usual", "without a fork"])
def ask(request, monkeypatch, tmp_path):
    """Opens a ramp under a guard, which must leave no process behind."""
    if request.param == "without a fork":
        monkeypatch.setattr(child, "can_fork", lambda: False)
    before = psutil.Process().children()

    def ask(*how, name="a.bin", facts=None):
        return open_guarded(partial(open_ramp, *how, facts=facts), tmp_path / name, facts=facts)

    with guarding():
        yield ask
    assert psutil.Process().children() == before


def test_recordings_come_through_whole_from_another_process_in_any_order(ask):
    short, long = ask(1000, facts=(facts := {})), ask(LONG)
    assert facts["reader"] != os.getpid()
    for source, start, stop in [(short, 5, 900), (long, 77, LONG), (short, 0, 9), (long, 1, 2)]:
        values = source.read([0], start, stop)
        np.testing.assert_array_equal(values, [np.arange(start, stop)])
        values *= 2  # as a caller may


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        (("spins",), r"timed out: reading a\.bin"),
        (("waits",), r"timed out: reading a\.bin"),
        (("grows",), r"too large: reading a\.bin"),
        ((None, "crashes"), r"a\.bin crashed its reader"),
    ],
)
def test_a_bad_reader_costs_its_own_recording(ask, short_limits, monkeypatch, how, cause):
    if "grows" in how:
        monkeypatch.setattr(watch, "BASE_S", 20)
    with pytest.raises(RecordError, match=cause):
        ask(1000, *how).read([0], 0, 9)
    assert ask(1000, name="b.bin").read([0], 3, 4) == 3


@posix
@pytest.mark.parametrize(
    ("how", "fault"), [("is killed", MemoryError), ("loses its disk", OSError)]
)
def test_a_fault_of_the_machine_stays_one(ask, how, fault):
    with pytest.raises(fault):
        ask(1000, how)


@posix
def test_time_in_which_a_reader_gets_no_turn_does_not_count(ask, short_limits):
    ask(1000, facts=(facts := {}))
    os.kill(facts["reader"], signal.SIGSTOP)
    threading.Timer(1.2, os.kill, [facts["reader"], signal.SIGCONT]).start()
    assert ask(1000).read([0], 3, 4) == 3


def test_the_limit_follows_the_size_of_all_files_of_a_record(tmp_path, short_limits, monkeypatch):
    monkeypatch.setattr(watch, "S_PER_MB", 10)
    write_wfdb(tmp_path)
    os.truncate(tmp_path / "r.dat", 80_000)
    with guarding(), pytest.raises(RecordError, match="for its size, 1 s"):
        open_guarded(partial(open_ramp, 9, "spins"), tmp_path / "r.hea")


def test_a_recording_outlives_its_guard(tmp_path):
    with guarding():
        source = open_guarded(partial(open_ramp, LONG), tmp_path / "a.bin")
    assert source.read([0], 3, 4) == 3


def test_analyze_gives_an_endless_file_a_row_and_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "BASE_S", 1.5)
    monkeypatch.setattr(watch, "S_PER_MB", 0)
    write_endless_hdf5(tmp_path / "a.h5")
    write_hdf5(tmp_path / "b.h5")
    first, second = pafline.analyze(tmp_path, progress=False).summary["status"]
    assert first.startswith("timed out: reading a.h5")
    assert second == "ok"


@posix
def test_no_pipe_is_opened(tmp_path, monkeypatch):
    (folder := tmp_path / "in").mkdir()
    write_wfdb(folder)
    write_rr(folder / "a.csv", simulate_beats())
    write_physio(folder / "sub-1_physio.tsv.gz")
    names = ["labels.csv", "reference.csv", "RECORDS", "a.episodes.csv", "a.atr", "a.json", "r.atr"]
    names += ["physio.json", "sub-1_physio.atr", ".pafline-results", "b.csv", "c.hea", "d.zip"]
    own = ["../out/.pafline-results", "../out/reviews/e.csv", "../out/reviews/beats/e.csv"]
    pipes = {os.path.normpath(folder / name) for name in (*names, *own)}
    write_rr(folder / "e.csv", simulate_beats())
    (tmp_path / "out/reviews/beats").mkdir(parents=True)
    for pipe in pipes:
        os.mkfifo(pipe)

    def refuse(event, arguments):
        if event == "open" and str(arguments[0]) in pipes:
            pytest.fail(f"{arguments[0]} is opened")

    sys.addaudithook(refuse)
    monkeypatch.chdir(tmp_path)
    try:
        summary = pafline.analyze(folder, tmp_path / "out", progress=False).summary
        inventory = take_inventory(Config(datasets=["own"], sources={"own": str(folder)}), "own")
    finally:
        pipes.clear()
    status = dict(summary.select("record", "status").iter_rows())
    assert status["a"] == status["sub-1_physio"] == "ok"
    assert summary.filter(record="r")["duration_s"].item()
    assert all("no regular file" in status[name] for name in "bcd")
    assert all("no regular file" in inventory.entries[name]["problem"] for name in "bcd")
    assert sum("no regular file" in remark for remark in inventory.remarks) == 2


def test_a_job_gives_an_endless_file_a_row_and_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "BASE_S", 1.5)
    monkeypatch.setattr(watch, "S_PER_MB", 0)
    monkeypatch.setattr(beats_step, "spare_pandas", lambda: None)
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "data/raw/own").mkdir(parents=True)
    write_endless_hdf5(folder / "a.h5")
    write_hdf5(folder / "b.h5")
    (job,) = (job for job in plan_jobs(Config(datasets=["own"], studies=[])) if job.step == "beats")
    beats_step.run(job)
    first, second = read_table(job.output("records"))["status"].to_pylist()
    assert first.startswith("timed out: reading a.h5")
    assert second == "ok"
