import errno
import gc
import gzip
import io
import os
import tempfile
import zipfile

import numpy as np
import pytest
from exports import whole
from format_files import LEADS_MV, write_ishne, write_kardia, write_matlab, write_physio
from signal_files import write_wfdb

from pafline.errors import RecordError
from pafline.io.discovery.search import find_inputs, survey_paths
from pafline.io.formats.shared import archives
from pafline.io.inputs import open_input

RR = "rr_ms\n" + "".join(f"{800 + 40 * np.sin(at):.0f}\n" for at in range(100))


def pack(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "deep" / "scratch").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def test_every_file_is_a_recording_a_part_of_one_or_skipped(tmp_path):
    write_wfdb(tmp_path)
    write_ishne(tmp_path / "visit.ecg")
    write_matlab(tmp_path / "visit.mat")
    write_physio(tmp_path / "sub-1_physio.tsv.gz")
    others = {"visit.csv": RR, "visit.gdf": "\1\2", "old.xls": "\0", "r.man": "\0\0", "r.txt": "x"}
    others |= {"scan.pdf": "%PDF", "README": "Hello", "settings.xml": "<a/>", ".hidden": ""}
    others |= {"labels.csv": "", "r.episodes.csv": "", "sub-1_task-a_events.tsv": "onset"}
    for name, text in others.items():
        (tmp_path / name).write_text(text)
    inputs, skipped = survey_paths([tmp_path])
    assert {one.name: [file.name for file in one.files] for one in inputs if not one.problem} == {
        "r": ["r.hea", "r.dat", "r.man"],
        "sub-1_physio": ["sub-1_physio.tsv.gz", "sub-1_physio.json"],
        "visit": ["visit.csv"],
        "visit.ecg": ["visit.ecg"],
        "visit.mat": ["visit.mat"],
    }
    problems = {one.path.name: one.problem for one in inputs if one.problem}
    assert problems.keys() == {"old.xls", "visit.gdf"}
    assert "Save it as .xlsx" in problems["old.xls"]
    expected = {"scan.pdf", "README", "settings.xml", "sub-1_task-a_events.tsv", "r.txt"}
    assert {one.path.name for one in skipped} == expected
    assert {one.path for one in find_inputs(tmp_path.glob("[!.]*"))} >= {x.path for x in inputs}


def test_apple_s_export_gives_each_of_its_ecgs(tmp_path):
    members = {
        f"apple_health_export/electrocardiograms/ecg_2020-01-0{day}.csv": (
            "Name,Ann\nSample Rate,250 hertz\nLead,Lead I\nUnit,µV\n\n"
            + "".join(f"{1000 * value:.3f}\n" for value in lead)
        )
        for day, lead in enumerate(LEADS_MV, start=1)
    }
    members["apple_health_export/export.xml"] = "<!DOCTYPE HealthData [Electrocardiogram]>"
    members["apple_health_export/workout-routes/route.gpx"] = "<gpx/>"
    (path := tmp_path / "export.zip").write_bytes(pack(members))
    inputs, skipped = survey_paths([path])
    assert [one.name for one in inputs] == ["ecg_2020-01-01", "ecg_2020-01-02"]
    assert [one.path.name for one in skipped] == ["export.xml", "route.gpx"]
    for one, lead in zip(inputs, LEADS_MV, strict=True):
        np.testing.assert_allclose(whole(open_input(path, member=one.member)), [lead], atol=1e-5)
    with pytest.raises(RecordError, match="holds 2 recordings"):
        open_input(path)


@pytest.mark.parametrize("packing", ["zip", "all gz", "signals gz", "subfolder"])
def test_the_files_of_a_wfdb_record_stay_together(tmp_path, packing):
    expected = whole(open_input(write_wfdb(tmp_path)))
    header, signals = ((tmp_path / name).read_bytes() for name in ("r.hea", "r.dat"))
    below = {"r.hea": header.replace(b"r.dat", b"data/r.dat"), "data/r.dat": signals}
    files = {
        "zip": {"all.zip": pack(below)},
        "all gz": {"r.hea.gz": gzip.compress(header), "r.dat.gz": gzip.compress(signals)},
        "signals gz": {"r.hea": header, "r.dat.gz": gzip.compress(signals)},
        "subfolder": below,
    }[packing]
    (tmp_path / "copy" / "data").mkdir(parents=True)
    for name, content in files.items():
        (tmp_path / "copy" / name).write_bytes(content)
    (one,) = find_inputs([tmp_path / "copy"])
    assert set(one.files) == {tmp_path / "copy" / name for name in files}
    np.testing.assert_array_equal(whole(open_input(one.path, member=one.member)), expected)


@pytest.mark.parametrize("name", ["../a.atc", "../../a.atc", "..\\..\\a.atc", "{}/a.atc"])
def test_a_member_is_unpacked_only_into_a_folder_that_goes_with_it(tmp_path, scratch, name):
    write_kardia(source := tmp_path / "source")
    (tmp_path / "a.zip").write_bytes(pack({name.format(tmp_path): source.read_bytes()}))
    signal = open_input(tmp_path / "a.zip")
    assert [path.parent.parent for path in tmp_path.rglob("a.atc")] == [scratch]
    del signal
    gc.collect()
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("a.csv.gz", lambda: gzip.compress(bytes(10**7)), "too large"),
        ("a.zip", lambda: pack({"a.csv": bytes(10**7)}), "too large"),
        ("a.xlsx", lambda: pack({"xl/sharedStrings.xml": bytes(10**7)}), "too large"),
        ("a.npz", lambda: pack({"a.npy": bytes(10**7)}), "too large"),
        ("a.zip", lambda: pack({"b.zip": pack({"c.zip": pack({"a.csv": RR})})}), "3 deep"),
        ("a.zip", lambda: pack({f"{at}.csv": "" for at in range(11)}), "11 files"),
        ("a.zip", lambda: pack({"a.pdf": ""}), "holds no recording"),
        ("a.zip", lambda: pack({"a.csv": RR})[:-30], "damaged or cut short"),
        ("a.csv.gz", lambda: gzip.compress(RR.encode())[:-30], "damaged or cut short"),
    ],
)
def test_an_archive_past_a_limit_is_refused(tmp_path, scratch, monkeypatch, name, make, message):
    monkeypatch.setattr(archives, "FREE_BYTES", 10**6)
    monkeypatch.setattr(archives, "MAX_MEMBERS", 10)
    (tmp_path / name).write_bytes(make())
    with pytest.raises(RecordError, match=message):
        open_input(tmp_path / name)
    gc.collect()
    assert not list(scratch.iterdir())


def test_a_damaged_archive_is_listed_and_then_read_or_refused(tmp_path):
    content = pack({"x/a.csv.gz": gzip.compress(RR.encode(), mtime=0), "b.zip": pack({"c.rr": RR})})
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[rng.integers(damaged.size, size=2)] = rng.integers(256, size=2)
        (tmp_path / "a.zip").write_bytes(damaged.tobytes())
        for one in find_inputs([tmp_path / "a.zip"]):
            try:
                outcomes.add(open_input(one.path, member=one.member).times_s.size)
            except RecordError:
                outcomes.add("refused")
    assert outcomes == {101, "refused"}


def test_a_folder_on_a_failing_mount_is_not_reported_as_empty(tmp_path, monkeypatch):
    def fail(path):
        raise OSError(errno.ESTALE, "Stale file handle", path)

    monkeypatch.setattr(os, "scandir", fail)
    for path in (tmp_path, tmp_path / "a.csv"):
        with pytest.raises(OSError, match="Stale"):
            find_inputs([path])
