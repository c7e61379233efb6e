import numpy as np
import pytest
import wfdb
from exports import FS, simulated, table
from signal_files import write_edf, write_wfdb

from pafline.datasets.cohort import records as cohort
from pafline.datasets.source import RecordSource
from pafline.errors import RecordError
from pafline.io.inputs import find_inputs, open_input
from pafline.workflow.config import Config
from pafline.workflow.config_file import load_config
from pafline.workflow.plan.inventory import take_inventory

(ECG, _), RR = simulated()
BEATS = np.concatenate([[0], RR.cumsum() / 1000])


@pytest.fixture
def folder(tmp_path):
    top = tmp_path / "clinic"
    (top / "deep").mkdir(parents=True)
    counts = np.round(ECG[:, None] * 100).astype(int)
    for name in ("loud", "s1", "s2"):
        write_wfdb(top, name, counts, ["II"])
    for ending in ("hea", "dat"):
        (top / f"loud.{ending}").rename(top / f"loud.{ending.upper()}")
    (top / "joined.hea").write_text(f"joined/2 1 {FS}\ns1 {ECG.size}\ns2 {ECG.size}\n")
    write_edf(top / "deep/night.edf")
    marks = {"aux_note": ["(N", "(AFIB"], "write_dir": str(top / "deep")}
    wfdb.wrann("night", "atr", np.array([0, 10 * FS]), ["+", "+"], **marks)
    samples = np.round(BEATS * 1000).astype(int) + 1
    wfdb.wrann("marks", "qrs", samples, ["N"] * BEATS.size, fs=1000, write_dir=str(top))
    (top / "strap.TXT").write_text(table("", RR))
    (top / "bare.csv").write_text(table("ecg", ECG))
    for side in (
        "RECORDS",
        "README.txt",
        "SHA256SUMS.txt",
        "REFERENCE-v3.csv",
        "._a.csv",
        "s1.xws",
    ):
        (top / side).touch()
    (top / "summary.csv").write_text("record,status,duration_s\na,ok,1\n")
    (top / "Labels.CSV").write_text("record;subject;label;fs\nbare.csv;ann;paf;250,0\n")
    return top


NAMES = ["bare", "joined", "loud", "marks", "night", "strap"]


def sources(folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    config = Config.model_validate({"datasets": ["clinic"], "sources": {"clinic": str(folder)}})
    entries = take_inventory(config, "clinic").entries
    return {name: RecordSource(folder, entry) for name, entry in entries.items()}


def test_each_record_is_found_once_however_it_is_named(folder):
    again = [folder / "loud", folder / "loud.DAT", folder / "deep/../strap.TXT"]
    for paths in ([folder], [folder, *again], sorted(folder.glob("[!.]*"))):
        found = find_inputs(paths)
        assert sorted((one.name, one.problem) for one in found) == [(n, None) for n in NAMES]
    assert open_input(folder / "loud").samples == ECG.size


def test_inputs_that_cannot_be_opened_have_a_problem(folder, tmp_path):
    (folder / "deep/bare.edf").touch()
    (tmp_path / "void").mkdir()
    found = find_inputs([folder, tmp_path / "void", tmp_path / "gone.csv"])
    problems = {one.name: one.problem for one in found if one.problem}
    assert problems.keys() == {"bare", "void", "gone"}
    assert problems["bare"].startswith("ambiguous: bare.csv and deep/bare.edf have one name")
    assert str(tmp_path) not in str(problems)


def test_a_cohort_of_mixed_formats_gives_the_same_beats(folder, monkeypatch):
    records = sources(folder, monkeypatch)
    assert sorted(records) == NAMES
    for name, source in records.items():
        assert source.beat_source == ("annotations" if name in ("marks", "strap") else "detector")
        assert source.opened.duration_s == source.duration_s
        rr_ms = 1000 * np.diff(source.find_beats())
        assert rr_ms[: RR.size] == pytest.approx(RR, abs=12), name
    assert records["night"].rhythm_annotations.rhythms == [("N", 0, 10), ("AFIB", 10, 40)]


def test_a_cohorts_faults_stay_with_their_records(folder, monkeypatch):
    (folder / "Labels.CSV").unlink()
    (folder / "deep/strap.edf").touch()
    records = sources(folder, monkeypatch)
    for name, message in [("bare", "column fs of labels.csv"), ("strap", "have one name")]:
        with pytest.raises(RecordError, match=message):
            records[name].find_beats()
    assert records["loud"].find_beats().size == BEATS.size


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Müller", "cp1252"),
        ("Müller", "cp850"),
        ("Łódź", "cp1250"),
        ("Иванов", "cp1251"),
        ("山田", "cp932"),
    ],
)
def test_the_code_page_is_the_one_that_matches_the_files(tmp_path, name, encoding):
    (tmp_path / name).mkdir()
    (tmp_path / name / f"{name}.hea").touch()
    (tmp_path / name / "labels.csv").write_text(
        f"record,subject,label\n{name},{name},paf", encoding
    )
    (record,) = cohort.list_records(tmp_path / name)
    assert (record.name, record.subject, record.label) == (name, name, "paf")
    (tmp_path / "config.yaml").write_text(f"datasets: [c]\nsources:\n\tc: {name}\n", encoding)
    assert str(load_config(tmp_path / "config.yaml").sources["c"]) == name


@pytest.mark.parametrize(
    "content",
    [
        "Patient;Datei;Klasse\nann;007.csv;PAF\n",
        "nauhoite,henkilö,luokka\n7,ann,paf\n",
        "007\tann\tpaf\n",
        "# our study\nRecord ID,Subject ID,Label\nexports\\007,ann,paf\n",
    ],
)
def test_labels_are_found_under_other_headers(tmp_path, content):
    (tmp_path / "007.csv").touch()
    (tmp_path / "labels.csv").write_text(content)
    (record,) = cohort.list_records(tmp_path)
    assert (record.name, record.subject, record.label) == ("007", "ann", "paf")
