import errno
import gzip
import io
import json
import os
import re
import zipfile
from datetime import datetime
from pathlib import Path

import clinic_files
import format_files
import h5py
import numpy as np
import pydicom
import pytest
from exports import FS, whole
from format_files import LEADS_MV, PERSON, START, write_fit
from scipy.io import savemat

from pafline.errors import RecordError
from pafline.io.formats import FORMATS
from pafline.io.formats.shared import variables
from pafline.io.inputs import open_input

RR_MS = np.round(800 + 40 * np.sin(np.arange(200))).astype(int).tolist()
WRITERS = format_files.WRITERS | clinic_files.WRITERS
DATED = ("a.ecg", "a.atc", "a.dcm", "aecg.xml", "muse.xml", "a.h5", *clinic_files.WRITERS)
FUZZ_RUNS = int(os.environ.get("PAFLINE_FUZZ_RUNS", "40"))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for name, write in WRITERS.items():
        write(folder / name)
    write_fit(folder / "a.fit", RR_MS)
    np.save(folder / "a.npy", LEADS_MV)
    return folder


def assert_anonymous(*outputs):
    assert not [word for word in PERSON if word in str(outputs)]


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_back_the_leads_that_were_written(written, name):
    signal = open_input(written / name)
    assert (signal.fs, signal.calibrated) == (FS, True)
    np.testing.assert_allclose(whole(signal), LEADS_MV, atol=1e-5)
    np.testing.assert_allclose(signal.read(77, 1234), LEADS_MV[:, 77:1234], atol=1e-5)
    if name in DATED:
        assert (signal.names, signal.start_time) == (("I", "II"), datetime(*START))
    assert_anonymous(signal.names, signal.notes)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "a.xlsx"])
@pytest.mark.parametrize("packing", ["gz", "zip"])
def test_each_format_opens_from_an_archive(written, tmp_path, name, packing):
    path, sidecar = tmp_path / f"{name}.{packing}", written / "sub-1_physio.json"
    if packing == "gz":
        path.write_bytes(gzip.compress((written / name).read_bytes()))
        (tmp_path / sidecar.name).write_bytes(sidecar.read_bytes())
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(written / name, f"study/sub-1/{name}")
            archive.write(sidecar, "study/physio.json")
    np.testing.assert_allclose(whole(open_input(path)), LEADS_MV, atol=1e-5)


@pytest.mark.parametrize("name", [*DATED, "a.mat", "a.parquet"])
@pytest.mark.parametrize("other", ["IM0001", "export.txt"])
def test_the_content_tells_the_format_whatever_the_name(written, tmp_path, name, other):
    (tmp_path / other).write_bytes((written / name).read_bytes())
    assert open_input(tmp_path / other).samples == LEADS_MV.shape[1]


@pytest.mark.parametrize("name", [*WRITERS, "a.fit", "a.npy"])
def test_a_damaged_file_is_read_or_refused_and_tells_of_nobody(written, tmp_path, capfd, name):
    content, rng = (written / name).read_bytes(), np.random.default_rng(0)
    (tmp_path / "sub-1_physio.json").write_bytes((written / "sub-1_physio.json").read_bytes())
    refused = 0
    for run in range(FUZZ_RUNS):
        damaged = np.frombuffer(content, np.uint8).copy()
        places = rng.integers(min(len(content), rng.choice([300, 3000, 10**9])), size=1 + run % 9)
        damaged[places] = rng.choice([0, 255, 127, 128, *rng.integers(256, size=4)], places.size)
        (path := tmp_path / name).write_bytes(damaged[: None if run % 4 else places[0]].tobytes())
        try:
            recording = open_input(path, fs=FS if name == "a.npy" else None)
            if hasattr(recording, "read"):
                recording.read(0, 10**5)
            assert_anonymous(recording.notes, getattr(recording, "names", ()))
        except RecordError as error:
            refused += 1
            assert name in str(error)
            assert_anonymous(str(error))
    assert refused
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["a.ecg", "a.dcm", "a.fit", "a.mat", "a.parquet", "a.xlsx"])
def test_a_passing_fault_of_the_disk_is_no_fault_of_the_record(written, monkeypatch, name):
    class Failing(io.FileIO):
        def readinto(self, buffer):
            if len(opened) > 1:  # the first look at the file succeeds
                raise OSError(errno.EIO, "Input/output error")
            return super().readinto(buffer)

    def open_failing(path, *_, **__):
        opened.append(path)
        return io.BufferedReader(Failing(path))

    opened = []
    monkeypatch.setattr(Path, "open", open_failing)
    with pytest.raises(OSError, match="Input/output"):
        open_input(written / name)


def test_a_real_dicom_file_reads_as_pydicom_scales_it():
    path = Path(pydicom.__file__).parent / "data" / "test_files" / "waveform_ecg.dcm"
    signal = open_input(path)
    np.testing.assert_allclose(
        whole(signal), pydicom.dcmread(path).waveform_array(0).T / 1000, 1e-6
    )
    assert signal.names[:4] == ("I", "II", "III", "aVR")
    with pytest.raises(RecordError, match="DICOM without a waveform"):
        open_input(path.with_name("CT_small.dcm"))


def test_fit_intervals_keep_a_pause_and_the_local_time(tmp_path):
    write_fit(tmp_path / "a.fit", RR_MS)
    beats = open_input(tmp_path / "a.fit")
    np.testing.assert_allclose(np.diff(beats.times_s) * 1000, RR_MS, atol=1e-3)
    assert beats.start_time == datetime(*START)
    write_fit(tmp_path / "b.fit", RR_MS, pause_after=100)
    assert open_input(tmp_path / "b.fit").duration_s == pytest.approx(beats.duration_s + 600, abs=2)
    write_fit(tmp_path / "c.fit", [])
    with pytest.raises(RecordError, match=r"no beats: c\.fit"):
        open_input(tmp_path / "c.fit")


def test_a_cut_holter_is_read_as_far_as_it_goes_and_a_lead_fault_is_missing(written, tmp_path):
    (tmp_path / "a.ecg").write_bytes((written / "a.ecg").read_bytes()[:-404] + b"\0\x80\0\0")
    signal = open_input(tmp_path / "a.ecg")
    assert signal.samples == LEADS_MV.shape[1] - 100
    assert "The header counts" in signal.notes[0]
    np.testing.assert_array_equal(whole(signal)[:, -1], [np.nan, 0])


def test_a_bids_pulse_is_not_taken_for_an_ecg(tmp_path):
    np.savetxt(path := tmp_path / "sub-1_physio.tsv.gz", LEADS_MV[0])
    about = {"SamplingFrequency": FS, "Columns": ["cardiac"]}
    (tmp_path / "sub-1_physio.json").write_text(json.dumps(about))
    assert "no pulse" in open_input(path).notes[0]
    about["cardiac"] = {"Description": "Pulse oximeter on the left hand"}
    (tmp_path / "sub-1_physio.json").write_text(json.dumps(about))
    with pytest.raises(RecordError, match="no ECG"):
        open_input(path)


@pytest.mark.parametrize("sensor", ["ECGBIT", "BVP"])
def test_opensignals_is_believed_about_its_sensors(tmp_path, sensor):
    with h5py.File(path := tmp_path / "a.h5", "w") as root:
        device = root.create_group("00:07:80:3B:46:61")
        device.attrs.update({"sampling rate": FS, "date": "2021-3-14", "time": "22:5:9.0"})
        device["raw/channel_1"] = (LEADS_MV[0, :, None] * 1000 + 2**15).astype("u2")
        device["raw/channel_1"].attrs.update({"sensor": sensor, "label": "A1"})
        device["raw/nSeq"] = device["support/level_10/channel_1/mean"] = np.arange(300)
    if sensor == "BVP":
        with pytest.raises(RecordError, match="only BVP A1"):
            open_input(path)
    signal = open_input(path, lead="A1" if sensor == "BVP" else None)
    assert (signal.samples, signal.start_time) == (LEADS_MV.shape[1], datetime(*START))


def test_the_matlab_exports_of_biopac_and_labchart(tmp_path):
    names, length = ["ECG ", "RESP"], LEADS_MV.shape[1]
    biopac = {"data": LEADS_MV.T, "isi": 1000 / FS, "isi_units": "ms", "units": ["mV", "V "]}
    savemat(tmp_path / "a.mat", biopac | {"labels": names})
    labchart = {"data": LEADS_MV[::-1].ravel() / 1000, "unittext": "V", "unittextmap": [[1], [1]]}
    labchart |= {"datastart": [[length + 1], [1]], "dataend": [[2 * length], [length]]}
    savemat(tmp_path / "b.mat", labchart | {"titles": names, "samplerate": [[FS], [FS]]})
    for name in ("a.mat", "b.mat"):
        signal = open_input(tmp_path / name)
        assert signal.fs == FS
        np.testing.assert_allclose(whole(signal), LEADS_MV[:1], atol=1e-6)


def test_a_matlab_file_with_an_unknown_type_does_not_reach_scipy(tmp_path):
    savemat(path := tmp_path / "a.mat", {"ecg": LEADS_MV, "fs": FS})
    tag = np.array([9, LEADS_MV.nbytes], "<u4").tobytes()
    path.write_bytes(path.read_bytes().replace(tag, b"\xff" + tag[1:]))
    with pytest.raises(RecordError, match="not valid MATLAB"):
        open_input(path)


def test_a_long_array_is_read_in_pieces(written, monkeypatch):
    monkeypatch.setattr(variables, "_LONG", 100)
    monkeypatch.setattr(variables, "MAX_LOADED_BYTES", 0)
    for signal in (open_input(written / "a.h5"), open_input(written / "a.npy", fs=FS)):
        np.testing.assert_allclose(signal.read(500, 900), LEADS_MV[:, 500:900], atol=1e-6)


def test_arrays_of_intervals_and_of_many_recordings(tmp_path):
    np.savez(tmp_path / "a.npz", rr_ms=RR_MS, age=74)
    assert open_input(tmp_path / "a.npz").times_s.size == len(RR_MS) + 1
    np.savez(tmp_path / "b.npz", ecg=np.tile(LEADS_MV, (50, 1)), fs=FS)
    with pytest.raises(RecordError, match="may be many recordings"):
        open_input(tmp_path / "b.npz")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")], object)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", ecg=trap)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(RecordError, match="pickled"):
            open_input(tmp_path / name, fs=FS)
    assert not (tmp_path / "sprung").exists()


def test_hdf5_does_not_lead_to_other_files(written, tmp_path):
    LEADS_MV[0].tofile(tmp_path / "other.bin")
    with h5py.File(tmp_path / "a.h5", "w") as root:
        root["linked"] = h5py.ExternalLink(str(written / "a.h5"), "/")
        root.create_dataset(
            "ecg", (3000,), "f8", external=[(str(tmp_path / "other.bin"), 0, 24000)]
        )
    with pytest.raises(RecordError, match="no vector or matrix"):
        open_input(tmp_path / "a.h5", fs=FS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE RestingECG [<!ENTITY a "b">]><RestingECG>&a;</RestingECG>', "entities"),
        ('<!DOCTYPE x [<!ENTITY a SYSTEM "a.xml">]><AnnotatedECG>&a;</AnnotatedECG>', "entities"),
        ("<AnnotatedECG>" + "<a>" * 10_000, "100 levels"),
        ("<ecg/>", "XML of a kind that pafline does not read"),
    ],
    ids=["entity", "external entity", "nesting", "other maker"],
)
def test_xml_past_its_limits_is_refused(tmp_path, content, message):
    (tmp_path / "a.xml").write_text(content)
    with pytest.raises(RecordError, match=message):
        open_input(tmp_path / "a.xml")


def test_the_manual_has_the_list_of_formats():
    manual = (Path(__file__).parents[3] / "docs" / "formats.md").read_text()
    rows = re.findall(r"^\| ([^|]+) \| ((?:`[^`]+` )+)\|", manual, re.MULTILINE)
    assert rows == [
        (entry.name, "".join(f"`{entry.stem and '*' + entry.stem}.{e}` " for e in entry.endings))
        for entry in FORMATS
        if entry.endings
    ]
    assert all(f"| {entry.name} |" in manual for entry in FORMATS)
