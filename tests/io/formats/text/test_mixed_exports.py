"""Exports that hold more than one heart's series, or something else under a heart's form."""

import json

import numpy as np
import pytest
from exports import FS, simulated, table, whole
from scipy.io import savemat

from pafline.errors import RecordError
from pafline.io.inputs import open_input

ECG = simulated()[0][0][:3200]
RR = np.round(300 + np.random.default_rng(0).gamma(6, 70, 240))  # simulated AF, in ms


@pytest.fixture
def opened(tmp_path):
    def save_and_open(name, content, **flags):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return open_input(tmp_path / name, **flags)

    return save_and_open


@pytest.mark.parametrize("keys", [("Samples", "Timestamp"), ("Timestamp", "Samples")])
def test_stamped_packets_give_the_rate_and_a_lost_one_is_a_gap(opened, keys):
    packets = []
    for at, samples in enumerate(ECG.reshape(-1, 16).tolist()):
        packet = {"Samples": samples, "Timestamp": 9000 + at * 16_000 // FS}
        if at != 50:
            packets.append({"MeasEcgmV": {key: packet[key] for key in keys}})
        packets.append({"MeasAcc": {"Timestamp": 5, "Samples": [9.8, 9.7]}})
    signal = opened("a.json", {"Samples": packets})
    assert (signal.fs, signal.gaps) == (FS, ((800, 816),))
    expected = np.where(np.arange(ECG.size) // 16 == 50, np.nan, ECG)
    np.testing.assert_allclose(whole(signal), [expected], atol=1e-6)


def test_voltages_in_json_keep_their_place_around_a_null(opened):
    values = [*ECG[:99], None, *ECG[100:]]
    measured = [{"date": 1.7e9, "voltage": value} for value in values]
    for content in (
        {"sampling_rate": FS, "ecg": values},
        {"samplingFrequency": FS, "voltageMeasurements": measured},
    ):
        signal = opened("a.json", content)
        assert signal.fs == FS
        np.testing.assert_allclose(whole(signal), [np.array(values, float)], atol=1e-6)
        with pytest.raises(RecordError, match="several"):
            opened("a.json", json.dumps([content, content], indent=8))


def test_two_series_of_intervals_in_json_are_not_joined(opened):
    with pytest.raises(RecordError, match="several names"):
        opened("a.json", {"rr": RR.tolist(), "nni": RR[:200].tolist()})


@pytest.mark.parametrize("ids", [(1, 2), ("P01", "P02")])
def test_the_intervals_of_two_people_are_not_one_heart(opened, ids):
    with pytest.raises(RecordError, match="several people"):
        opened("a.csv", table("rr,Subject ID", RR, np.repeat(ids, 120)))
    one = opened("a.csv", table("rr,Subject ID", RR, [ids[0]] * 240))
    np.testing.assert_allclose(np.diff(one.times_s), RR / 1000)


@pytest.mark.parametrize(
    ("header", "ticks"), [("RR (1/1024 s)", 1024), ("RR_interval [s/256]", 256)]
)
def test_intervals_in_a_clocks_ticks(opened, header, ticks):
    counts = np.round(RR * ticks / 1000)
    beats = opened("a.csv", table(header, counts))
    np.testing.assert_allclose(np.diff(beats.times_s), counts / ticks, atol=2e-6)


def test_a_file_that_is_named_for_another_signal_needs_a_named_lead(opened):
    with pytest.raises(RecordError, match=r"no ECG.*PPG.*--lead"):
        opened("s1_ppg.csv", table("", ECG), fs=FS)
    for name, header, lead in (("ppg", "", "0"), ("ppg", "ecg", None), ("ecg_ppg", "", None)):
        assert opened(f"{name}.csv", table(header, ECG), fs=FS, lead=lead).samples == ECG.size


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("# BIOSPPY HRV REPORT - v.0.4.0\n" + "SDNN (ms) ; 41.2\n" * 30, "report of results"),
        ("start,duration,value\n" + '2020-01-01T22:03:00,"[60,60]","[66,65]"\n' * 9, "heart rate"),
    ],
)
def test_results_are_refused_as_results(opened, content, cause):
    with pytest.raises(RecordError, match=f"no beats.*{cause}"):
        opened("a.csv", content)


def test_the_beats_of_a_kubios_file_outrank_its_resampled_series(tmp_path):
    times_s = RR.cumsum() / 1000
    resampled = np.interp(np.arange(0, times_s[-1], 0.25), times_s, RR / 1000)
    savemat(tmp_path / "a.mat", {"Res": {"HRV": {"Data": {"RR": RR / 1000, "RRi": resampled}}}})
    np.testing.assert_allclose(open_input(tmp_path / "a.mat").times_s[1:], times_s)


def test_unnamed_volts_beside_another_sensor_are_not_called_millivolts(opened):
    motion = np.random.default_rng(0).normal(9.8, 0.1, ECG.size)
    assert not opened("a.csv", table("", ECG / 1000, motion), fs=FS).calibrated
    assert opened("a.csv", table("", ECG / 1000, ECG / 5000), fs=FS).calibrated


@pytest.mark.parametrize("mark", ".,")
def test_seconds_and_milliseconds_with_a_space_between_are_two_columns(opened, mark):
    rr = RR.clip(max=999)[:200]
    lines = "".join(f"{at / 1000:.3f} {ms:g}\n" for at, ms in zip(rr.cumsum(), rr, strict=True))
    beats = opened("a.txt", lines.replace(".", mark))
    np.testing.assert_allclose(np.diff(beats.times_s), rr / 1000)


def test_added_columns_do_not_give_a_withings_file_their_number_as_its_rate(opened):
    samples = ",".join(f"{mv * 1000:.0f}" for mv in ECG)
    header = "id,visit,code,date,type,frequency,duration,wearposition,signal"
    assert opened("a.csv", f'{header}\n7,1,512,2021-03-04,ecg,{FS},13,1,"{samples}"\n').fs == FS
