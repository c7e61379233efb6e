"""References of every kind, and the scores against them."""

import edfio
import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from rhythms import AF_S, simulate_beats, write_rr

import pafline
from pafline.datasets.cohort.episode_tables import read_episode_table
from pafline.datasets.cohort.references import read_reference
from pafline.errors import PaflineError
from pafline.io.formats.wfdb.beats import encode_beats
from pafline.recordings import Signal

FLAT = Signal.from_array(np.zeros(100 * 100), 100)


def scores(tables):
    return dict(tables.validation["metric", "value"].rows())


@pytest.fixture
def folder(tmp_path):
    for name in ("007", "b"):
        write_rr(tmp_path / f"{name}.csv", simulate_beats())
    return tmp_path


def test_a_table_of_episodes_gives_the_scores_that_it_must(folder):
    # The second record's AF is denied, and an episode that it lacks is claimed.
    (folder / "reference.csv").write_text("record,start_s,end_s\n7,600,900\nb,100,220\n")
    tables = pafline.analyze(folder, progress=False)
    found, length_s = scores(tables), AF_S[1] - AF_S[0]
    assert tables.summary["record"].to_list() == ["007", "b"]
    assert (found["episode_recall"], found["episode_precision"]) == (0.5, 0.5)
    assert found["af_time_recall"] == pytest.approx(length_s / (length_s + 120), abs=0.02)
    assert found["burden_error"] == pytest.approx((length_s - 120) / 1200 / 2, abs=0.01)
    assert "beat_f1" not in found  # The beats were given.
    wrong = tables.disagreements.filter(record="b")
    assert wrong["kind"].to_list() == ["missed_af", "false_af"]
    assert wrong["start_s"].to_list() == pytest.approx([100, 600], abs=5)


def test_a_bad_row_costs_one_record_its_validation_and_no_findings(folder):
    (folder / "007.episodes.csv").write_text("start_s;end_s\n600,5;900\n")
    (folder / "b.episodes.csv").write_text("start_s,end_s\n600000,900000\n")
    tables = pafline.analyze(folder, progress=False)
    assert tables.summary["status"].to_list() == ["ok", "ok"]
    assert "Not validated: b.episodes.csv has a stretch from 600000 s" in tables.summary["notes"][1]
    assert tables.agreement["record"].to_list() == ["007"]


def test_findings_are_never_their_own_reference(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    pafline.analyze(folder, out, progress=False, report=False)
    with pytest.raises(PaflineError, match="cannot be their own reference"):
        pafline.analyze(folder, reference=out / "episodes.csv", progress=False)
    for _ in range(2):
        assert pafline.analyze(folder, folder, progress=False, report=False).validation.is_empty()


@pytest.mark.parametrize(
    "content",
    [
        "record,start_s,end_s\na,1200.5,1300\nb,,\n",
        "sep=;\nFile;Onset (s);Offset (s)\na.edf;1.200,5;1300\nb.edf;;\n",
        "Record\tStart\tEnd\tRhythm\nA\t0:20:00.5\t0:21:40\tAFib\nb\t\t\t\n",
    ],
)
def test_a_table_is_read_however_it_is_saved(tmp_path, content):
    (path := tmp_path / "reference.csv").write_text(content, "utf-16")
    listed = read_episode_table(path, ["a", "b"])
    assert listed == {"a": (path.name, [(1200.5, 1300, "af")]), "b": (path.name, [])}


@pytest.mark.parametrize(
    ("notes", "known_from_s"),
    [
        ([(20, 30, "Atrial fibrillation"), (5, None, "Lights off")], 0),
        ([(20, None, "AF start"), (50, None, "AF end")], 0),
        ([(10, None, "(N"), (20, None, "(AFIB"), (50, None, "(N")], 10),
        ([(20, None, "AF"), (30, None, "Patient button")], None),
        ([(20, 30, "Sleep stage W")], None),
    ],
)
def test_edf_annotations_are_a_reference_only_if_they_mark_rhythms(tmp_path, notes, known_from_s):
    marks = [edfio.EdfAnnotation(*note) for note in notes]
    ecg = edfio.EdfSignal(np.zeros(FLAT.samples), 100, physical_range=(-1, 1))
    edfio.Edf([ecg], annotations=marks).write(tmp_path / "a.edf")
    found = read_reference(tmp_path / "a.edf", FLAT, None, None)
    if known_from_s is None:
        assert found is None
    else:
        assert (found.af_s.tolist(), found.known_s.tolist()) == ([[20, 50]], [[known_from_s, 100]])


def test_mitdb_is_scored_as_wfdb_scores_it_and_with_a_warning(real_data, capsys):
    from wfdb.processing import compare_annotations

    record = real_data("mitdb") / "202"
    tables = pafline.analyze(record)
    marks = wfdb.rdann(str(record), "atr")
    beats = marks.sample[np.isin(marks.symbol, list("NAaVF"))]
    detected = np.round(tables.beats["time_s"].to_numpy() * 360).astype(int)
    theirs = compare_annotations(beats, detected, 54)
    assert scores(tables)["beat_recall"] == pytest.approx(theirs.sensitivity, abs=1e-3)
    assert scores(tables)["af_beat_f1"] > 0.9
    assert "trained on mitdb" in capsys.readouterr().err
    assert tables.validation["note"].str.contains("not blind").all()


@given(st.lists(st.tuples(st.integers(1, 3000) | st.just(2**31 + 5), st.sampled_from("NSVQ"))))
def test_wfdb_reads_the_typed_beats_back(tmp_path_factory, beats):
    samples, types = np.cumsum([step for step, _ in beats], dtype=int), [kind for _, kind in beats]
    rhythms = {"(AFIB": np.array([[2.0, 9.0]])}
    content = encode_beats(samples / 1000, np.array(types, "U1"), rhythms, np.array([3.0]), 1000)
    (record := tmp_path_factory.mktemp("marks") / "a").with_suffix(".beats").write_bytes(content)
    read = wfdb.rdann(str(record), "beats")
    marks = list(zip(read.sample, read.symbol, read.aux_note, strict=True))
    assert read.fs == 1000
    assert [m[:2] for m in marks if m[1] in "NSVQ"] == list(zip(samples, types, strict=True))
    notes = [(0, "(N"), (2000, "(AFIB"), (3000, "PSE"), (9000, "(N")]
    assert [(sample, note) for sample, _, note in marks if note] == notes


def test_corrected_beats_count_for_the_reviewed_answer_alone(real_data, tmp_path):
    record = real_data("mitdb") / "100"
    before = pafline.analyze(record, progress=False, report=False)
    normal_s = before.beats.filter(beat_type="N")["time_s"]
    edits = {normal_s[1000]: "V", normal_s[1100]: "X", normal_s[1200] + 0.4: "S"}
    (folder := tmp_path / "reviews/beats").mkdir(parents=True)
    rows = "".join(f"{time_s:.3f},{kind}\n" for time_s, kind in edits.items())
    (folder / "100.csv").write_text(f"time_s,beat_type\n{rows}")
    model, reviewed = pafline.analyze(record, tmp_path, progress=False).agreement.to_dicts()
    assert model == before.agreement.row(0, named=True)
    for name in ("beats_missed", "beats_false", "ec57_v_beat_called", "ec57_s_beat_called"):
        assert reviewed[name] == model[name] + 1
    assert "Readers have corrected the beats" in (tmp_path / "report.html").read_text("utf-8")
