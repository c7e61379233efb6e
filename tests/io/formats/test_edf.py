from datetime import datetime

import edfio
import numpy as np
import pyedflib
import pytest
from exports import FS, whole
from signal_files import ECG
from signal_files import write_edf as write

from pafline.errors import RecordError
from pafline.io.formats.edf import read_edf_annotations
from pafline.io.inputs import open_input
from pafline.io.leads import Kind, classify_channel


def patch(path, offset, text):
    content = bytearray(path.read_bytes())
    content[offset : offset + len(text)] = text.encode()
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("name", "file_type"),
    [
        ("a.EDF", pyedflib.FILETYPE_EDF),
        ("a.edf", pyedflib.FILETYPE_EDFPLUS),
        ("a.bdf", pyedflib.FILETYPE_BDF),
        ("a.bdf", pyedflib.FILETYPE_BDFPLUS),
    ],
)
def test_the_ecg_among_other_channels_reads_as_in_pyedflib(tmp_path, name, file_type):
    signal = open_input(path := write(tmp_path / name, file_type))
    with pyedflib.EdfReader(str(path)) as reader:
        expected_mv = reader.readSignal(1) / 1000
    assert (signal.names, signal.fs, signal.samples) == (("ECG II",), FS, ECG.size)
    np.testing.assert_allclose(signal.read(333, 7777), [expected_mv[333:7777]], atol=1e-6)
    np.testing.assert_allclose(whole(signal), [ECG], atol=2e-4)


def test_a_discontinuous_file_has_nan_between_its_records(tmp_path):
    lead = edfio.EdfSignal(ECG[: 9 * FS], FS, label="EKG", physical_dimension="mV")
    edfio.Edf([lead], annotations=[]).write(path := tmp_path / "a.edf")
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(
        content.replace(b"+8\x14\x14", b"+9\x14\x14").replace(b"+7\x14\x14", b"+8\x14\x14")
    )
    expected = np.insert(lead.data, 7 * FS, np.full(FS, np.nan))
    signal = open_input(path)
    np.testing.assert_allclose(whole(signal), [expected], atol=1e-6)
    for start, stop in [(1700, 2100), (1800, 1900)]:
        np.testing.assert_allclose(signal.read(start, stop), [expected[start:stop]], atol=1e-6)


def test_a_channel_with_no_telling_name_has_to_be_chosen(tmp_path):
    path = write(tmp_path / "a.edf", ecg_name="X1")
    with pytest.raises(RecordError, match=r"no ECG: a\.edf .* EEG C3-A2, X1, Resp.*--lead"):
        open_input(path)
    assert open_input(path, lead="x1").names == open_input(path, lead="1").names == ("X1",)


def test_an_unknown_number_of_records_is_counted(tmp_path):
    patch(path := write(tmp_path / "a.edf"), 236, "-1      ")
    assert open_input(path).samples == ECG.size


@pytest.mark.parametrize(
    ("offset", "text", "message"),
    [
        (244, "99999999", "too long"),
        (244, "0       ", "unreadable"),
        (244, "5       ", "unsupported: a.edf is sampled at 50 Hz"),
        (252, "9999", "too large"),
        (0, "text", "unreadable"),
    ],
)
def test_a_faulty_header_is_refused(tmp_path, offset, text, message):
    patch(path := write(tmp_path / "a.edf"), offset, text)
    with pytest.raises(RecordError, match=message):
        open_input(path)


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        (Kind.ECG, "ECG1,EEG EKG1-REF,MLII,V5,aVR,Lead I,CM5,CC5,mod.V1,ЭКГ,ecg_raw,Ableitung II"),
        (Kind.OTHER, "Fp1,C3-A2,EEG I,RESP,Pleth,ABP,SpO2,Chest,ECG HR,EMG chin,acc_x,Airflow"),
        (Kind.UNKNOWN, "ch1,signal,0,record 100 signal 0"),
    ],
)
def test_channels_are_known_by_their_names(kind, names):
    assert [name for name in names.split(",") if classify_channel(name, "") is not kind] == []


@pytest.mark.parametrize(("claimed", "note"), [(3, "All are read"), (99_999_999, "cut short")])
def test_the_records_in_the_file_outrank_the_header_s_count(tmp_path, claimed, note):
    patch(path := write(tmp_path / "a.edf"), 236, f"{claimed:<8}")
    signal = open_input(path)
    assert signal.samples == ECG.size
    assert note in signal.notes[0]


def test_the_start_and_the_annotations_are_those_that_edfio_wrote(tmp_path):
    lead = edfio.EdfSignal(ECG[: 9 * FS], FS, label="EKG", physical_dimension="mV")
    notes = [edfio.EdfAnnotation(1.5, 4.0, "AFIB"), edfio.EdfAnnotation(7.0, None, "Müde")]
    start = datetime(2021, 3, 14, 22, 5, 9, 250_000)
    edf = edfio.Edf([lead], annotations=notes, starttime=start.time())
    edf.write(path := tmp_path / "a.edf")
    assert open_input(path).start_time == start.time()
    edf.startdate = start.date()
    edf.write(path)
    assert open_input(path).start_time == start
    assert read_edf_annotations(path) == [tuple(note) for note in notes]


def test_a_gap_of_days_is_marked_so_that_nobody_reads_it(tmp_path):
    lead = edfio.EdfSignal(ECG[: 9 * FS], FS, label="EKG", physical_dimension="mV")
    edfio.Edf([lead], annotations=[edfio.EdfAnnotation(0, 1, "room")]).write(tmp_path / "a.edf")
    content = (tmp_path / "a.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    (tmp_path / "a.edf").write_bytes(content.replace(b"+8\x14\x14" + bytes(6), b"+1728008\x14\x14"))
    signal = open_input(tmp_path / "a.edf")
    assert signal.gaps == ((8 * FS, 1_728_008 * FS),)
    assert [signal.skip_gap(at * FS) // FS for at in (7, 8, 99)] == [7, 1_728_008, 1_728_008]
    np.testing.assert_allclose(
        signal.read(1_728_008 * FS, 10**10), [lead.data[8 * FS :]], atol=1e-6
    )
