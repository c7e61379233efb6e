import errno
import os
import subprocess
import sys
import tracemalloc
from datetime import datetime, time

import numpy as np
import pytest
import wfdb
from exports import whole
from hypothesis import given
from hypothesis import strategies as st
from signal_files import COUNTS
from signal_files import write_wfdb as write

from pafline.errors import RecordError
from pafline.evaluation.cpsc import build_reference
from pafline.io.formats.wfdb import formats as wfdb_formats
from pafline.io.formats.wfdb.annotations import read_annotations
from pafline.io.formats.wfdb.episodes import write_episodes
from pafline.io.formats.wfdb.header import peek_header
from pafline.io.formats.wfdb.signals import read_recording
from pafline.io.inputs import open_input


def assert_pieces_match(signal, expected):
    assert signal.samples == expected.shape[1]
    for start, stop in [(0, signal.samples), (1, 2), (7, 1000), (1001, 10**9), (5, 5)]:
        np.testing.assert_allclose(signal.read(start, stop), expected[:, start:stop], rtol=1e-6)


@pytest.mark.parametrize("storage", ["8", "16", "24", "32", "61", "80", "160", "212", "310", "311"])
@pytest.mark.parametrize(("leads", "extra"), [(1, ""), (2, "+24"), (3, "")])
def test_any_bytes_decode_as_in_the_wfdb_package(tmp_path, monkeypatch, storage, leads, extra):
    monkeypatch.setattr(wfdb_formats, "_CHECKPOINT_FRAMES", 500)
    lines = [
        f"r.dat {storage}{extra} 55.5(-3)/mV 12 0 {9 * at} 0 0 V{at + 1}" for at in range(leads)
    ]
    (tmp_path / "r.hea").write_text("\r\n".join([f"r {leads} 360 3001", *lines]))
    bits = 30 if storage == "311" else 32  # that format leaves two bits unused
    np.random.default_rng(1).integers(2**bits, size=10_000).astype("<u4").tofile(tmp_path / "r.dat")
    assert_pieces_match(open_input(tmp_path / "r"), wfdb.rdrecord(tmp_path / "r").p_signal.T)


@pytest.mark.parametrize(
    ("storage", "invalid"),
    [("508", -128), ("516", -(2**15)), ("524", -(2**23)), ("212", -2048), ("16", -(2**15))],
)
def test_written_records_come_back_with_their_invalid_samples(tmp_path, storage, invalid):
    counts = COUNTS.copy()
    counts[500:600, 1] = invalid
    signal = open_input(write(tmp_path, counts=counts, fmt=storage, unit="uV"))
    assert_pieces_match(signal, np.where(counts == invalid, np.nan, (counts - 7) / 1e5).T)


def test_frames_skew_and_an_unstated_length(tmp_path):
    lines = ["r.dat 16 200 12 0 0 0 0 RESP", "r.dat 16x4 200 12 0 0 0 0 II", "r.dat 16:3 200"]
    (tmp_path / "r.hea").write_text("\n".join(["r 3 125 1500", *lines]))
    COUNTS[:3000].astype("<i2").tofile(tmp_path / "r.dat")
    expected = wfdb.rdrecord(tmp_path / "r", smooth_frames=False).e_p_signal
    (tmp_path / "r.hea").write_text("\n".join(["r 3 125", *lines]))
    signal = open_input(tmp_path / "r.dat")
    assert (signal.fs, signal.names) == (500, ("II",))
    assert_pieces_match(signal, expected[1][None])
    assert_pieces_match(open_input(tmp_path / "r", lead="2"), expected[2][None])
    assert read_recording(tmp_path / "r").leads_mv.shape == (3, 1500)


@pytest.mark.parametrize("variable", [False, True])
def test_segments_join_as_in_the_wfdb_package(tmp_path, variable):
    write(tmp_path, "s1", names=("II", "V"))
    write(tmp_path, "s2", COUNTS[::-1], ("V",) if variable else ("II", "V"), "212")
    layout = "m_layout 2 250 0\n~ 0 100/mV 16 0 0 0 0 II\n~ 0 100/mV 16 0 0 0 0 V\n"
    (tmp_path / "m_layout.hea").write_text(layout)
    segments = "m_layout 0\ns1 3001\n~ 500\ns2 3001" if variable else "s1 3001\ns2 3001"
    first = "m/4 2 250 6502" if variable else "m/2 2 250 6002"
    (tmp_path / "m.hea").write_text(f"{first}\n{segments}\n")
    assert_pieces_match(open_input(tmp_path / "m.hea"), wfdb.rdrecord(tmp_path / "m").p_signal.T)


@pytest.mark.parametrize("name", ["mitdb", "afpdb", "aftdb", "cpsc2021", "cinc2017"])
def test_real_signals_read_as_in_the_wfdb_package(real_data, name):
    record = min(real_data(name).rglob("*.hea")).with_suffix("")
    assert_pieces_match(open_input(record), wfdb.rdrecord(record).p_signal.T)


def assert_same_annotations(record, annotator):
    ours, theirs = read_annotations(record, annotator), wfdb.rdann(str(record), annotator)
    assert (ours.samples.tolist(), ours.fs) == (theirs.sample.tolist(), theirs.fs)
    assert (ours.symbols.tolist(), ours.subtypes.tolist()) == (theirs.symbol, [*theirs.subtype])
    assert ours.notes.tolist() == [note.strip("\0 ") for note in theirs.aux_note]


@pytest.mark.parametrize("name", ["mitdb", "afdb", "cpsc2021"])
def test_real_annotations_read_as_in_the_wfdb_package(real_data, name):
    for path in sorted(real_data(name).rglob("*.atr"))[::4]:
        assert_same_annotations(path.with_suffix(""), "atr")


@given(
    st.lists(
        st.tuples(
            st.integers(1, 2**20) | st.sampled_from([59 << 10, 63 << 10]),  # like special words
            st.sampled_from("NV+~|/"),
            st.integers(0, 100),
            st.sampled_from(["", "(AFIB", "(N", "üüìì"]),
        ),
        min_size=1,
    )
)
def test_any_annotations_read_as_in_the_wfdb_package(tmp_path_factory, marks):
    folder = tmp_path_factory.mktemp("marks")
    steps, symbols, subtypes, notes = map(list, zip(*marks, strict=True))
    fields = {"subtype": np.array(subtypes), "chan": np.array(subtypes), "aux_note": notes}
    wfdb.wrann("r", "atr", np.cumsum(steps), symbols, fs=128.5, write_dir=str(folder), **fields)
    assert_same_annotations(folder / "r", "atr")


def test_annotations_stand_in_for_a_signal_that_is_absent_or_not_wanted(tmp_path):
    record, beats = write(tmp_path), np.arange(100, 3000, 200)
    wfdb.wrann("r", "qrs", beats, ["N"] * beats.size, write_dir=str(tmp_path))
    wfdb.wrann("r", "atr", beats[:1], ["+"], aux_note=["(N"], write_dir=str(tmp_path))
    assert open_input(tmp_path / "r.qrs").samples == 3001
    assert open_input(record, annotator="qrs").times_s == pytest.approx(beats / 250)
    for annotator, message in [("atr", r"no beats: r\.atr"), ("ecg", r"missing: r\.ecg")]:
        with pytest.raises(RecordError, match=message):
            open_input(record, annotator=annotator)
    (tmp_path / "r.dat").unlink()
    assert open_input(tmp_path / "r.atr").duration_s == 3001 / 250
    (tmp_path / "r.hea").unlink()
    with pytest.raises(RecordError, match="--fs"):
        open_input(tmp_path / "r.qrs")
    assert open_input(tmp_path / "r.qrs", fs=200).times_s == pytest.approx(beats / 200)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3001", "9" * 12, "too long: r.hea"),
        ("3001", "4000", "truncated: r.dat"),
        ("r 3 ", "r 99999999 ", "too large: r.hea"),
        ("r 3 ", "r 4 ", "unreadable: r.hea"),
        (" 250 ", " 50 ", "unsupported: r.hea is sampled at 50 Hz"),
        (" 250 ", " 1e9 ", "unsupported: r.hea"),
        (" 250 ", " nan ", "unreadable: r.hea"),
        (".dat 16", ".dat 17", "no storage format 17"),
        (".dat 16", ".dat 516", "FLAC"),
        ("r.dat", "s.dat", "missing: s.dat"),
        ("r.dat", "../r.dat", "another folder"),
        (" I", " EEG I", "no ECG: r.hea .*--lead"),
    ],
)
def test_a_faulty_record_is_refused_when_it_is_opened(tmp_path, old, new, message):
    header = write(tmp_path).with_suffix(".hea")
    header.write_text(header.read_text().replace(old, new))
    with pytest.raises(RecordError, match=message) as caught:
        open_input(header)
    assert str(tmp_path) not in str(caught.value)


def test_a_fast_recording_is_averaged_down(tmp_path):
    signal = open_input(write(tmp_path, fs=2000))
    assert (signal.fs, signal.notes) == (
        1000,
        ("Sampled at 2000 Hz, and averaged down to 1000 Hz.",),
    )
    halves = (COUNTS[:-1:2] + COUNTS[1::2]).T / 2
    np.testing.assert_allclose(whole(signal), (halves - 7) / 100, atol=1e-6)


def test_ten_days_are_not_in_memory(tmp_path):
    samples = 10 * 86_400 * 250
    (tmp_path / "r.hea").write_text(f"r 1 250 {samples}\nr.dat 16 200 12 0 0 0 0 II\n")
    with (tmp_path / "r.dat").open("wb") as sparse:
        sparse.seek(2 * samples - 2)
        sparse.write((200).to_bytes(2, "little"))
    tracemalloc.start()
    end = open_input(tmp_path / "r").read(samples - 1000, samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (end[0, -1], peak < 10**6) == (1, True)


def test_reading_a_record_imports_no_heavy_library(tmp_path):
    program = (
        "import sys, pafline.datasets.source, pafline.io.wfdb_episodes, pafline.io.inputs as i;"
        "i.open_input(sys.argv[1]).read(0, 99); print(*sys.modules)"
    )
    command = [sys.executable, "-c", program, write(tmp_path, fmt="212")]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in modules
    assert not {"wfdb", "numba", "pandas", "scipy", "pyarrow"} & set(modules)


@pytest.mark.parametrize("fs", [250, 512.414, 1000])
def test_the_wfdb_package_reads_written_episodes(tmp_path, fs):
    end_s = 29 * 86_400
    episodes_s, unreadable_s = np.array([[0, 2.0], [90, end_s - 50]]), np.array([[1.0, 60]])
    write_episodes(tmp_path / "é 1.2.af", episodes_s, unreadable_s, end_s, fs)
    read = wfdb.rdann(str(tmp_path / "é 1.2"), "af")
    assert (read.fs, set(read.symbol)) == (fs, {"+"})
    assert read.aux_note == ["(AFIB", "(NOISE", "(N", "(AFIB", "(N"]
    assert read.sample / fs == pytest.approx([0, 1, 60, 90, end_s - 50], abs=1 / fs)
    write_episodes(tmp_path / "none.af", np.empty((0, 2)), np.empty((0, 2)), 10, fs)
    assert wfdb.rdann(str(tmp_path / "none"), "af").aux_note == ["(N"]


def annotate(folder, samples, symbols, notes=None):
    wfdb.wrann(
        "r", "atr", np.array(samples), symbols, aux_note=notes, fs=250, write_dir=str(folder)
    )
    return folder / "r.atr"


def test_only_a_plus_marks_a_rhythm_and_a_note_ends_at_its_nul(tmp_path):
    notes = ["(AFIB\0old", "(ST0+", "(T1-", "(N", "(N"]
    annotate(tmp_path, [0, 250, 500, 750, 1000], ["+", "s", "T", '"', "+"], notes)
    marks = read_annotations(tmp_path / "r", "atr")
    assert marks.rhythms[0] == ("AFIB", 0, 4)
    assert build_reference(marks.samples, marks.notes, 2000, symbols=marks.symbols).episodes == [
        (0, 4)
    ]
    assert build_reference(marks.samples, marks.notes, 2000).episodes == [(0, 3)]


@pytest.mark.parametrize("rest", [b"\x1a", b"\x64\x04\x64\x04\0\0", bytes(100)])
def test_nothing_after_the_end_mark_is_read(tmp_path, rest):
    path = annotate(tmp_path, [100, 300, 70_000], ["N"] * 3)
    path.write_bytes(path.read_bytes() + rest)
    assert read_annotations(tmp_path / "r", "atr").samples.tolist() == [100, 300, 70_000]


def test_an_excerpt_of_annotations_counts_from_its_first_beat(tmp_path):
    (tmp_path / "r.hea").write_text("r 0 250 21600000 23:30:00 14/3/2021")
    beats = open_input(annotate(tmp_path, 900_000 + 200 * np.arange(751), ["N"] * 751))
    assert (beats.times_s[0], beats.duration_s, beats.offset_s) == (0, 600, 3600)
    assert beats.start_time == datetime(2021, 3, 15, 0, 30)


@pytest.mark.parametrize("storage", ["16", "212", "516"])
def test_samples_that_do_not_match_the_checksum_get_a_note(tmp_path, storage):
    header = write(tmp_path, fmt=storage).with_suffix(".hea")
    text = header.read_text()
    assert not open_input(header).notes
    write(tmp_path, fmt=storage, counts=COUNTS * (np.arange(3001) < 1600)[:, None])
    header.write_text(text)
    assert "r.dat do not match the header's checksum" in open_input(header).notes[0]


def test_a_null_signal_is_missing_and_the_start_is_kept(tmp_path):
    header = write(tmp_path, names=("I",)).with_suffix(".hea")
    line = header.read_text().splitlines()[1].replace("r.dat", "/usr/database/r.dat")
    header.write_text(f"r 2 250 3001 9:05:01.5\n{line}\nnone 0 200 12 0 0 0 0 II\n")
    signal = open_input(header)
    assert np.isnan(whole(signal)).all(axis=1).tolist() == [False, True]
    assert signal.start_time == time(9, 5, 1, 500_000)


def test_a_header_without_a_length_is_planned_by_its_signal_file(tmp_path):
    header = write(tmp_path, fmt="212").with_suffix(".hea")
    header.write_text(header.read_text().replace(" 3001", ""))
    assert (peek_header(header).duration_s, peek_header(header).samples) == (3001 / 250, 9003)


def test_a_failing_disk_is_not_taken_for_a_missing_signal_file(tmp_path, monkeypatch):
    def stat(path, real=os.stat, **options):
        if str(path).endswith(".dat"):
            raise OSError(errno.EIO, "Input/output error")
        return real(path, **options)

    header = write(tmp_path).with_suffix(".hea")
    monkeypatch.setattr(os, "stat", stat)
    for read in (open_input, peek_header):
        header.write_text(header.read_text().replace(" 3001", ""))
        with pytest.raises(OSError, match="Input/output"):
            read(header)
