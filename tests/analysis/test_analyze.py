"""`pafline.analyze`: its tables and its folder."""

import os
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import wfdb
from folders import read_csv, read_folder
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from rhythms import AF_S, simulate_beats, write_rr

import pafline
from pafline.analysis.collection import COHORT_FILES, RECORDINGS
from pafline.analysis.outputs.columns import SCHEMAS, to_arrow
from pafline.analysis.outputs.folder import open_folder
from pafline.engine import recording
from pafline.engine.measuring.variability import measure_variability
from pafline.errors import PaflineError
from pafline.io.record_names import choose_file_stems, make_printable
from pafline.io.tables import read_table
from pafline.recordings import BeatSeries, Signal


@pytest.fixture
def inputs(tmp_path):
    write_rr(tmp_path / "in/04043.csv", simulate_beats())
    write_rr(tmp_path / "in/calm.csv", simulate_beats(af_s=None, duration_s=400))
    return tmp_path / "in"


def test_the_tables_tell_of_a_simulated_episode(inputs, tmp_path):
    out = tmp_path / "out"
    tables = pafline.analyze(inputs, out)
    assert tables.summary.select("record", "status", "episodes").rows() == [
        ("04043", "ok", 1),
        ("calm", "ok", 0),
    ]
    ((record, start_s, end_s, _, short, source, *_),) = tables.episodes.rows()
    assert (record, short, source) == ("04043", False, "model")
    assert (start_s, end_s) == pytest.approx(AF_S, abs=10)
    row = tables.summary.row(0, named=True)
    assert row["af_burden"] == pytest.approx((end_s - start_s) / row["duration_s"], abs=1e-4)

    beats = tables.beats.filter(record="04043")
    assert beats["time_s"].to_numpy() == pytest.approx(simulate_beats().times_s, abs=1e-6)
    assert (beats["is_af"] == beats["time_s"].is_between(start_s, end_s)).all()
    risk = tables.risk.filter(record="04043")
    assert risk["time_s"].to_list() == list(range(60, int(row["duration_s"]) + 1, 60))
    assert (risk["onset_risk"].is_null() == risk["onset_risk_reason"].is_not_null()).all()

    for name in SCHEMAS:
        table = getattr(tables, Path(name).stem)
        if name.endswith(".csv"):
            assert_frame_equal(pl.read_csv(out / name, schema=table.schema), table)
        else:
            assert_frame_equal(pl.from_arrow(read_table(out / name)), table)
    marks = wfdb.rdann(str(out / "annotations/04043"), "af")
    assert marks.aux_note == ["(N", "(AFIB", "(N"]
    assert marks.sample[1:] / marks.fs == pytest.approx([start_s, end_s], abs=0.01)


def test_bad_inputs_get_a_cause_and_every_null_a_reason(inputs, tmp_path, monkeypatch, capsys):
    (inputs / "empty.csv").touch()
    real = recording.open_input

    def open_or_fail(path, **options):
        return 1 / 0 if path.stem == "calm" else real(path, **options)

    monkeypatch.setattr(recording, "open_input", open_or_fail)
    flat = Signal.from_array(np.zeros(250 * 60), 250)
    unsorted = BeatSeries(np.array([1.0, 3.0, 2.0]), 4)
    brief = simulate_beats(af_s=None, duration_s=20)
    tables = pafline.analyze([inputs, inputs / "gone.edf", flat, unsorted, brief], tmp_path / "out")

    rows = {row["record"]: row for row in read_csv(tmp_path / "out/summary.csv")}
    assert len(rows) == 7
    assert [name for name, row in rows.items() if row["status"] == "ok"] == ["04043", "recording_5"]
    assert "ZeroDivisionError" in rows["calm"]["status"]
    assert "no heartbeat" in rows["recording_3"]["status"]
    assert tables.unreadable.filter(record="recording_3").rows() == [("recording_3", 0, 60, 60)]
    for row in rows.values():
        for column in ("af_burden", "paf_probability", "onset_risk"):
            assert bool(row[column]) != bool(row[f"{column}_reason"])
    assert capsys.readouterr().err.count("pafline: ") == 5
    assert not any(os.fsencode(tmp_path) in text for text in read_folder(tmp_path / "out").values())


def test_an_ecg_that_is_unreadable_throughout_is_no_bad_file():
    tables = pafline.analyze(BeatSeries(np.arange(20, 600, 20.0), 600))
    row = tables.summary.row(0, named=True)
    assert (row["status"], row["af_burden"], row["unreadable_s"]) == ("ok", None, 600)
    assert "unreadable throughout" in row["af_burden_reason"]


def test_too_few_beats_get_a_reason_and_are_not_free_of_af():
    tables = pafline.analyze(BeatSeries(np.array([1.0, 2.0, 3.0]), 4))
    assert tables.summary["af_burden"][0] is None
    assert tables.summary["status"][0].startswith("too short")


def test_the_same_inputs_give_the_same_bytes_anywhere(inputs, tmp_path, monkeypatch):
    (inputs / "empty.csv").touch()
    pafline.analyze(inputs, tmp_path / "first")
    monkeypatch.chdir(inputs.rename(tmp_path / "moved here"))
    out = os.fsdecode(b"file:caf\xe9")
    pafline.analyze(".", out)
    first, second = read_folder(tmp_path / "first"), read_folder(Path(out))
    # Two hidden files tell the review where the recordings lie, and keep the files' checksums.
    assert {n for n in first if first[n] != second[n]} == {RECORDINGS, ".pafline-results"}


def test_a_rerun_among_the_inputs_replaces_only_its_own_files(inputs):
    (inputs / "records").mkdir()
    (inputs / "records/mine.html").write_text("mine")
    theirs = read_folder(inputs)
    pafline.analyze(inputs, inputs)
    first = read_folder(inputs)
    for again in (inputs, sorted(inputs.glob("[!.]*"))):
        pafline.analyze(again, inputs)
        # Once a folder holds results, the other files in it no longer count as skipped.
        differing = {name for name, now in read_folder(inputs).items() if now != first.get(name)}
        assert differing <= {"skipped.csv", "report.html", ".pafline-results"}

    (inputs / "records/04043.html").write_text("edited")
    pafline.analyze(inputs / "calm.csv", inputs, report=False)
    now = read_folder(inputs)
    assert theirs.items() <= now.items()
    ours = {
        *SCHEMAS,
        *COHORT_FILES,
        "annotations/calm.af",
        "annotations/calm.beats",
        ".pafline-results",
    }
    assert now.keys() - theirs.keys() == ours | {"records/04043.html"}
    header = b"record,start_s,end_s,duration_s,short,source,confidence,episode\n"
    assert now["episodes.csv"] == header


@pytest.mark.parametrize("name", ["summary.csv", "report.html", "records/calm.html", "annotations"])
def test_a_users_file_in_the_way_is_refused_before_any_work(inputs, tmp_path, monkeypatch, name):
    path = tmp_path / "out" / name
    path.parent.mkdir(parents=True)
    path.write_text("mine")
    monkeypatch.setattr(recording, "open_input", lambda *_, **__: pytest.fail("work began"))
    with pytest.raises(PaflineError, match=f"{name}: .* another --out"):
        pafline.analyze(inputs, tmp_path / "out")
    assert read_folder(tmp_path / "out") == {name: b"mine"}


def test_two_runs_cannot_share_a_folder(inputs, tmp_path):
    with open_folder(tmp_path / "out"), pytest.raises(PaflineError, match="another analysis"):
        pafline.analyze(inputs, tmp_path / "out")


def test_awkward_names_stay_text(tmp_path):
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1"]
    others = ["a;=1", 'say "x", y', "two\nlines", "../up", "é" * 200, "Case", "case", "Müller 2"]
    names = [*formulas, *others, os.fsdecode(b"caf\xe9")]
    beats = simulate_beats(af_s=(0, 40), duration_s=40)
    tables = pafline.analyze(dict.fromkeys(names, beats), tmp_path / "out")

    assert tables.summary["record"].to_list() == [*formulas, *others, r"caf\xe9"]
    for table in ("summary.csv", "episodes.csv"):
        cells = [row["record"] for row in read_csv(tmp_path / "out" / table)]
        assert cells == [*(f"'{name}" for name in formulas), *others, r"caf\xe9"]
    stems = tables.summary["file_stem"].to_list()
    assert "Müller 2" in stems
    assert sorted(path.stem for path in (tmp_path / "out/records").iterdir()) == sorted(stems)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@given(st.lists(st.text() | st.sampled_from(["a", "A", "é", "e\u0301", ".", ".."])))
def test_file_stems_are_distinct_and_harmless(names):
    stems = choose_file_stems([make_printable(name) for name in names])
    assert len({stem.casefold() for stem in stems}) == len(names)
    for stem in stems:
        assert 0 < len(stem.encode()) < 200
        assert stem[0] not in ".-"
        assert not set(stem) & set('/\\<>:"|?*\0\n')


ROW = st.tuples(st.floats(-1e9, 1e9), st.none() | st.floats(0, 1), st.none() | st.text())


@given(st.lists(st.tuples(st.text(), st.lists(ROW, min_size=1)), min_size=1))
def test_arrow_tables_hold_what_was_put_in(records):
    schema = SCHEMAS["risk.parquet"]
    parts = [
        (record, dict(zip(schema.names[1:], zip(*rows, strict=True), strict=True)))
        for record, rows in records
    ]
    table = to_arrow(schema, parts)
    table.validate(full=True)
    expected = [(record, *row) for record, rows in records for row in rows]
    assert [tuple(row.values()) for row in table.to_pylist()] == expected


def test_a_long_record_keeps_every_beat():
    beats = simulate_beats(af_s=None, duration_s=60_000)
    tables = pafline.analyze(beats)
    assert np.array_equal(tables.beats["time_s"], beats.times_s)
    assert tables.hrv["status"].to_list() == ["ok"] * 34


def test_variability_leaves_af_out():
    beats = simulate_beats()
    (row,) = measure_variability(beats.times_s, np.array([AF_S]), beats.duration_s).rows
    # The simulated sinus rhythm is 800 ms and a sine of 30 ms.
    assert row["mean_nn_ms"] == pytest.approx(800, abs=2)
    assert row["sdnn_ms"] == pytest.approx(30 / 2**0.5, rel=0.03)
    assert row["coverage_fraction"] == pytest.approx(0.75, abs=0.01)


def test_an_array_is_refused_with_the_way_out():
    with pytest.raises(TypeError, match="from_array"):
        pafline.analyze(np.zeros(1000))
