"""What each format of carts, watches and laboratories can do beyond a plain strip."""

import json
import struct
import zipfile
from datetime import datetime

import clinic_files as files
import h5py
import numpy as np
import pydicom
import pytest
import soundfile
from exports import FS, whole
from fitdecode.utils import compute_crc
from format_files import COUNTS, LEADS_MV, LEADS_UV, START, write_aecg, write_dicom, write_ishne
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.signal import find_peaks

from pafline.errors import RecordError
from pafline.io.formats.scp import huffman
from pafline.io.formats.shared.traces import STANDARD_LEADS
from pafline.io.inputs import find_inputs, open_input

SAMPLES = COUNTS.shape[1]
PEAKS = (find_peaks(COUNTS[0], COUNTS[0].max() / 2, distance=FS // 2)[0][1:-1] + 1).tolist()
RR_MS = np.round(800 + 200 * np.sin(np.arange(60) ** 2))


def assert_reads(path, expected_mv, atol=1e-5, **options):
    np.testing.assert_allclose(whole(signal := open_input(path, **options)), expected_mv, atol=atol)
    return signal


def with_pause(first, pause_s):
    return np.insert(LEADS_MV, [first] * pause_s * FS, np.nan, axis=1)


def one_after_another():
    expected = np.full((2, 2 * SAMPLES), np.nan)
    expected[0, :SAMPLES], expected[1, SAMPLES:] = LEADS_MV
    return expected


@pytest.mark.parametrize("coding", ["default", "switching", "none"])
@pytest.mark.parametrize("differences", [0, 1, 2])
@pytest.mark.parametrize("peaks", [(), PEAKS], ids=["whole", "less a reference beat"])
def test_scp_gives_the_same_samples_under_each_lossless_coding(
    tmp_path, coding, differences, peaks
):
    files.write_scp(tmp_path / "a.scp", differences, coding, peaks)
    assert not assert_reads(tmp_path / "a.scp", LEADS_MV).notes


@pytest.mark.parametrize("means", [False, True], ids=["odd samples kept", "odd samples averaged"])
def test_scp_with_bimodal_compression_keeps_its_rate_and_each_qrs_complex(tmp_path, means):
    files.write_scp(tmp_path / "a.scp", peaks=PEAKS, factor=4, means=means)
    errors_mv = whole(open_input(tmp_path / "a.scp")) - LEADS_MV
    assert np.abs(errors_mv[:, np.add.outer(PEAKS, np.arange(-21, 20))]).max() < 1e-5
    assert errors_mv[:, PEAKS[0] : PEAKS[-1]].std() < 0.02


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(-(2**15), 2**15 - 1) | st.integers(-9, 9), min_size=1))
def test_the_default_huffman_table_gives_back_any_values(values):
    content = files.pack_bits("".join(map(files.code_by_default, values)))
    tables = huffman.read_tables(struct.pack("<H", 19999))
    assert huffman.decode(content, tables, 0, len(values)).tolist() == values


def test_scp_minds_a_changed_sample_and_not_a_removed_name(tmp_path):
    files.write_scp(path := tmp_path / "a.scp")
    content = path.read_bytes()
    path.write_bytes(content.replace(b"Quaxley", b"XXXXXXX"))
    assert not assert_reads(path, LEADS_MV).notes
    path.write_bytes(content[:-500] + bytes([content[-500] ^ 4]) + content[-499:])
    with pytest.raises(RecordError, match="fails its checksum"):
        open_input(path)


def test_scp_leads_keep_their_own_times(tmp_path):
    files.write_scp(tmp_path / "a.scp", firsts=(1, SAMPLES + 1))
    assert_reads(tmp_path / "a.scp", one_after_another())


def test_dicom_groups_keep_their_own_times(tmp_path):
    write_dicom(path := tmp_path / "a.dcm")
    data, other = pydicom.dcmread(path), pydicom.dcmread(path)
    data.WaveformSequence.append(other.WaveformSequence[1])
    for at, group in enumerate(data.WaveformSequence[1:]):
        del group.ChannelDefinitionSequence[1 - at]
        group.NumberOfWaveformChannels, group.WaveformData = 1, (COUNTS[at] + 10).tobytes()
        group.MultiplexGroupTimeOffset = 2000 + at * 1000 * SAMPLES // FS
    data.save_as(path)
    assert assert_reads(path, one_after_another()).start_time == datetime(*START[:5], 11)


@pytest.mark.parametrize(("kind", "law"), [("MB", "ULAW"), ("AB", "ALAW"), ("UV", None)])
def test_dicom_expands_its_rare_sample_types_as_libsndfile_does(tmp_path, kind, law):
    write_dicom(path := tmp_path / "a.dcm")
    data, counts = pydicom.dcmread(path), np.resize(np.arange(256, dtype="u1"), COUNTS.T.shape)
    group = data.WaveformSequence[1]
    group.WaveformData = counts.astype("u1" if law else "<u8").tobytes()
    group.WaveformSampleInterpretation, group.WaveformBitsAllocated = kind, 8 if law else 64
    data.save_as(path)
    if law:
        counts.tofile(raw := tmp_path / "a.raw")
        counts, _ = soundfile.read(raw, dtype="int16", samplerate=FS, channels=2, subtype=law)
    assert_reads(path, counts.T * 0.005 - 0.05, atol=1e-4)


def test_aecg_strips_of_one_series_keep_their_own_times(tmp_path):
    write_aecg(path := tmp_path / "a.xml")
    head, _, rest = path.read_text("utf-16").partition("</derivation>")
    strip, _, tail = rest.partition("</series>")
    later = strip.replace("220509.000", "220524.000")
    path.write_text(f"{head}</derivation>{strip}{later}</series>{tail}", "utf-16")
    signal = assert_reads(path, np.hstack([with_pause(SAMPLES, 3), LEADS_MV]))
    assert signal.gaps == ((12 * FS, 15 * FS),)


def test_mfer_keeps_a_pause_between_frames_and_takes_no_pressure_for_a_lead(tmp_path):
    files.write_mfer(tmp_path / "a.mwf", pause_s=7)
    signal = assert_reads(tmp_path / "a.mwf", with_pause(5 * FS, 7))
    assert "Not read as ECG: channel 2." in signal.notes


def test_sierra_rebuilds_the_limb_leads_and_leaves_out_the_calibration_pulse(tmp_path):
    counts = np.zeros((7, 4 * FS), int)
    counts[[0, 1, 6], : 3 * FS] = COUNTS[[0, 1, 0], : 3 * FS]
    counts[[0, 1, 6], -FS // 4 : -FS // 20] = 200
    files.write_sierra(tmp_path / "a.xml", counts, STANDARD_LEADS[:7], compressed=True)
    leads_mv, (one, two) = whole(open_input(tmp_path / "a.xml")), LEADS_MV[:, : 3 * FS]
    einthoven = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2, one]
    np.testing.assert_allclose(leads_mv[:, : 3 * FS - 5], np.array(einthoven)[:, :-5], atol=0.003)
    assert np.isnan(leads_mv[:, 3 * FS :]).all()


@pytest.mark.parametrize("run", [1, FS], ids=["by sample", "by second"])
def test_cardiosoft_gives_the_full_disclosure_of_a_long_test(tmp_path, run):
    disclosure = np.tile(COUNTS, 3).reshape(2, -1, run).swapaxes(0, 1).ravel()
    files.write_cardiosoft(tmp_path / "a.xml", disclosure)
    assert_reads(tmp_path / "a.xml", np.tile(LEADS_MV, 3))


def test_fhir_places_observations_in_time_and_mixes_no_people(tmp_path):
    first = files.observe([(1, COUNTS[0, : 5 * FS]), (2, COUNTS[1, : 5 * FS])])
    rest = [(1, COUNTS[0, 5 * FS :]), (2, COUNTS[1, 5 * FS :])]
    second = files.observe(rest, moment="2021-03-14T21:05:16Z")
    (path := tmp_path / "a.ndjson").write_text(f"{json.dumps(first)}\n{json.dumps(second)}\n")
    assert_reads(path, with_pause(5 * FS, 2))
    path.write_text(json.dumps([first, files.observe(rest, subject="another")]))
    with pytest.raises(RecordError, match="several people"):
        open_input(path)


def test_fhir_does_not_chain_leads_that_only_lack_names(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(files.observe([(0, lead) for lead in COUNTS])))
    assert_reads(tmp_path / "a.json", LEADS_MV)


def test_fhir_in_xml_with_a_sample_in_error(tmp_path):
    (tmp_path / "a.xml").write_text(
        '<Observation xmlns="http://hl7.org/fhir"><code><text value="ECG"/></code>'
        '<valueSampledData><origin><value value="0"/><unit value="mV"/></origin><interval value='
        '"0.004"/><intervalUnit value="s"/><dimensions value="2"/><data value="1 2 E 4 5 U"/>'
        "</valueSampledData></Observation>"
    )
    assert assert_reads(tmp_path / "a.xml", [[1, np.nan, 5], [2, 4, np.nan]]).fs == 250


def test_xdf_tells_a_lost_packet_from_a_late_one(tmp_path):
    packets = np.arange(5 * SAMPLES) // (FS // 2)
    arrival_s = (packets + 1) / 2 + np.select([packets == 20, packets == 21], [0.9, 0.4])
    kept, ecg_uv = packets != 70, np.tile(LEADS_UV[0], 5)
    streams = [("ECG", ["1"], FS, arrival_s[kept], ecg_uv[kept, None])]
    files.write_xdf(tmp_path / "a.xdf", streams)
    assert_reads(tmp_path / "a.xdf", [np.where(kept, ecg_uv / 1000, np.nan)])


@pytest.mark.parametrize("stated_fs", [0, 100, 1.03 * FS, 2 * FS])
def test_xdf_goes_by_its_times_if_the_stated_rate_is_wrong(tmp_path, stated_fs):
    rows = np.column_stack([np.arange(5 * SAMPLES), np.tile(LEADS_UV[0], 5)])
    delays_s = np.random.default_rng(0).exponential(0.03, len(rows))
    packets = np.arange(len(rows)) // 73
    arrival_s = (packets + 1) * 73 / FS + delays_s[packets]
    files.write_xdf(tmp_path / "a.xdf", [("ECG", ["Counter", "1"], stated_fs, arrival_s, rows)])
    signal = open_input(tmp_path / "a.xdf")
    assert signal.fs == pytest.approx(FS, rel=0.003)
    assert (signal.names, signal.samples, signal.gaps) == (("ECG 1",), len(rows), ())


def test_xdf_reads_one_stream_of_several(tmp_path):
    times_s, path = np.arange(SAMPLES) / FS, tmp_path / "a.xdf"
    brain = "EEG", ["1", "Cz"], FS, times_s, LEADS_UV.T
    hearts = [("ECG", ["ECG"], FS, times_s, lead[:, None]) for lead in LEADS_UV]
    intervals = "RR", ["1"], 0, RR_MS.cumsum() / 1000, RR_MS[:, None]
    files.write_xdf(path, [brain, intervals, *hearts])
    assert "ECG of stream 4" in assert_reads(path, LEADS_MV[:1]).notes[0]
    assert_reads(path, LEADS_MV[1:], lead="ECG of stream 4")
    files.write_xdf(path, [brain, intervals])
    np.testing.assert_allclose(np.diff(open_input(path).times_s), RR_MS / 1000, atol=1e-5)
    files.write_xdf(path, [brain])
    with pytest.raises(RecordError, match=r"no ECG.*EEG 1, Cz"):
        open_input(path)


def write_brainvision(path, storage="BINARY", orientation="MULTIPLEXED", more=""):
    rows = np.vstack([COUNTS[::-1][:1], COUNTS]).astype("<i2")
    rows = rows.T if orientation == "MULTIPLEXED" else rows
    if storage == "ASCII":
        np.savetxt(path.with_suffix(".eeg"), rows, "%d,0", header="names")
    else:
        path.with_suffix(".eeg").write_bytes(rows.tobytes())
    path.with_suffix(".vmrk").write_text(
        "[Marker Infos]\nMk1=New Segment,,1,1,0,20210314220509000000\nMk2=Stimulus,S 1,9,1,0\n"
        f"Mk3=New Segment,,{5 * FS + 1},1,0,20210314220516000000\n"
    )
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=old.eeg\n"
        f"MarkerFile=old.vmrk\nDataFormat={storage}\nDataOrientation={orientation}\n{more}\n"
        f"NumberOfChannels=3\nSamplingInterval={10**6 // FS}\n[ASCII Infos]\nDecimalSymbol=,\n"
        "SkipLines=1\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n; a=comment\n"
        "Ch1=Fp1,,0.1,µV\nCh2=ECG1,,5\nCh3=ECG2,,0.005,mV\n[Comment]\n[Channel Infos]\nCh2=x\n",
        "cp1252",
    )
    return path


@pytest.mark.parametrize("storage", ["BINARY", "ASCII"])
@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_with_renamed_files_and_a_pause(tmp_path, storage, orientation):
    path = write_brainvision(tmp_path / "a.vhdr", storage, orientation)
    assert assert_reads(path, with_pause(5 * FS, 2)).start_time == datetime(*START)


def test_the_three_files_of_brainvision_are_one_recording(tmp_path):
    path = write_brainvision(tmp_path / "a.vhdr")
    (found,) = find_inputs([tmp_path])
    assert [file.suffix for file in found.files] == [".vhdr", ".eeg", ".vmrk"]
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        for file in found.files:
            archive.write(file, file.name)
    for name in ("a.eeg", "b.zip"):
        assert_reads(tmp_path / name, with_pause(5 * FS, 2))
    write_brainvision(path, more="SegmentationType=MARKERBASED")
    with pytest.raises(RecordError, match="epochs"):
        open_input(path)
    path.unlink()
    with pytest.raises(RecordError, match=r"a\.vhdr is not there"):
        open_input(tmp_path / "a.eeg")


def test_ishne_annotations_alone_and_beside_their_signal(tmp_path):
    write_ishne(signal := tmp_path / "a.ecg")
    marks = zip("NSXV!BUC", [200, 150, 50, 100, 65535, 200, 200, 9], strict=True)
    body = b"".join(struct.pack("<cxH", label.encode(), step) for label, step in marks)
    content = b"ANN  1.0" + signal.read_bytes()[8:552] + struct.pack("<I", 100) + body
    (tmp_path / "a.ann").write_bytes(content)
    for beats in (open_input(tmp_path / "a.ann"), open_input(signal, annotator="ann")):
        np.testing.assert_allclose(beats.times_s * FS, [300, 450, 600, 66335, 66535])
        assert (beats.start_time, "".join(beats.beat_types)) == (datetime(*START), "NSVNQ")
        assert beats.gaps_s == ((600 / FS, 66335 / FS),)
    assert [found.path for found in find_inputs([tmp_path])] == [signal]


def test_fit_gives_the_beats_that_a_strap_has_stored(tmp_path):
    ticks = 5_000_000 + np.cumsum(RR_MS[:20].astype(int))
    body = struct.pack("<BBBHB", 0x40, 0, 0, 132, 2) + bytes([253, 4, 0x86, 9, 4, 0x86])
    body += struct.pack("<BBBHB", 0x41, 0, 0, 132, 2) + bytes([6, 8, 2, 10, 12, 0x0D])
    body += struct.pack("<B2I", 0, 984_686_709, ticks[0])
    for at in range(1, 20, 8):
        part = ticks[at : at + 8].tolist()
        packed = sum(tick % 4096 << 12 * place for place, tick in enumerate(part))
        body += b"\1" + bytes([70] * len(part)).ljust(8, b"\xff") + packed.to_bytes(12, "little")
    content = struct.pack("<BBHI4s", 12, 16, 2000, len(body), b".FIT") + body
    (tmp_path / "a.fit").write_bytes(content + struct.pack("<H", compute_crc(content)))
    times_s = open_input(tmp_path / "a.fit").times_s
    np.testing.assert_allclose(times_s, (ticks - ticks[0]) / 1024, atol=1e-5)


def test_suunto_gives_its_intervals_and_no_rhythm_from_a_heart_rate(tmp_path):
    log = "<sml><DeviceLog><Samples><Sample><HR>1.3</HR></Sample></Samples>{}</DeviceLog></sml>"
    (path := tmp_path / "a.sml").write_text(log.format(""))
    with pytest.raises(RecordError, match="heart rate alone"):
        open_input(path)
    listed = files.list_numbers(RR_MS, " ")
    older = f'<?xml version="1.0"?>\n<header></header><samples></samples><IBI>{listed}</IBI>'
    for text in (log.format(f"<R-R><Data>{listed}</Data></R-R>"), older):
        path.write_text(text)
        np.testing.assert_allclose(np.diff(open_input(path).times_s), RR_MS / 1000, atol=1e-5)


@pytest.mark.parametrize(
    ("scale", "calibrated"),
    [
        ({"units": "mV", "scale_factor": 0.005, "add_offset": -0.05}, True),
        ({"units": "uV", "gain": 5}, False),
        ({"units": "mV"}, False),
    ],
)
def test_hdf5_counts_are_scaled_or_else_not_taken_for_voltages(tmp_path, scale, calibrated):
    with h5py.File(tmp_path / "a.h5", "w") as root:
        root["ecg"] = COUNTS[0] + 10
        root["ecg"].attrs.update(scale | {"fs": FS})
    assert open_input(tmp_path / "a.h5").calibrated == calibrated
    if calibrated:
        assert_reads(tmp_path / "a.h5", LEADS_MV[:1])


def test_matlab_takes_the_names_of_channels_from_a_header_beside_them(tmp_path):
    header = {"desc": ["PPG", "II "], "freq": FS}
    savemat(tmp_path / "a.mat", {"signal": LEADS_MV.T, "header": header})
    assert assert_reads(tmp_path / "a.mat", LEADS_MV[1:]).names == ("II",)


def test_bids_marks_of_beats_are_no_ecg(tmp_path):
    rows = np.cumsum(RR_MS // 10).astype(int)
    marks = np.isin(np.arange(5000), [rows, rows + 1])
    np.savetxt(path := tmp_path / "sub-1_physio.tsv", marks, "%d")
    about = {"SamplingFrequency": 100, "Columns": ["cardiac"]}
    path.with_suffix(".json").write_text(json.dumps(about))
    np.testing.assert_allclose(open_input(path).times_s, rows / 100)
