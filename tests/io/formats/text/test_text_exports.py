"""The text layouts of laboratory systems and watches, with their clocks and gaps."""

import json

import numpy as np
import pytest
from exports import FS, clock, simulated, table, whole
from hypothesis import given
from hypothesis import strategies as st

from pafline.errors import RecordError
from pafline.io.inputs import open_input

(ECG, OTHER), RR = simulated()
ECG, OTHER = ECG[:2500], OTHER[:2500]
ROWS, ZEROS, UV = np.arange(ECG.size), np.zeros(ECG.size), np.round(ECG * 1000)
TIME, START = ROWS / FS, "2020-01-01T12:00:00"


def labchart(days=43831.5, timed=True):
    return (
        f"Interval=\t0.004 s\nExcelDateTime=\t{days:.16e}\t01/01/2020 12:00:00.00\nTimeFormat=\t"
        "StartOfBlock\nDateFormat=\t\nChannelTitle=\tPulse\tECG\nRange=\t10.000 V\t2.000 mV\n"
    ) + table("", *[TIME] * timed, OTHER, ECG, delimiter="\t").replace("\n1\t", "\t#* a, b\n1\t")


def opensignals(sensor):
    def device(position, sensors):
        labels = [f"CH{at + 1}" for at in range(len(sensors))]
        return {
            **{"sensor": sensors, "label": labels, "column": ["nSeq", "DI", *labels]},
            **{"position": position, "sampling rate": FS, "date": "2020-1-1", "time": "12:0:0.0"},
        }

    header = json.dumps({"b": device(1, [sensor]), "a": device(0, ["XYZ"])})
    rows = table("", ROWS % 16, ZEROS, OTHER, ROWS % 16, ZEROS, ECG, delimiter="\t")
    return f"# OpenSignals Text File Format. Version 1\n# {header}\n# EndOfHeader\n{rows}"


def biosppy(labels, *columns):
    above = f"# Simple Text Format\n# Sampling Rate (Hz):= 250.00\n# Date:= {START}\n"
    return f"{above}# Labels:= {labels}\n" + table("", *columns, delimiter="\t")


def withings(*dates):
    samples = ",".join(f"{x:g}" for x in UV)
    rows = "".join(f'"{date}",1,250,10,1,"{samples}",,Dr Who\n' for date in dates)
    return "date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name\n" + rows


BIOPAC = (
    "ann.acq\nGraph Created on: 2019-05-05 08:00:00.000\nRecording on: 2020-01-01 12:00:00.000\n"
    "4 msec/sample\n2 channels\nRSP100C\nVolts\nECG100C\nmV\n"
)
EXPORTS = {
    "labchart": labchart(),
    "labchart without times": labchart(timed=False),
    "labchart with decimal commas": labchart().replace(".", ","),
    "opensignals": opensignals("ECG"),
    "biosppy": biosppy("EDA\tECG", OTHER, ECG),
    "biopac": BIOPAC
    + "min,CH1,CH2,\n,2500 samples,2500 samples,\n"
    + table("", TIME / 60, OTHER, ECG),
    "biopac without times": BIOPAC + table("CH1\tCH2\t\n2500\t2500", OTHER, ECG, delimiter="\t"),
    "withings": withings("2020-01-01 12:00:00"),
    "withings with a title": "Export,,\n" + withings("1 Jan 2020 12:00:00"),
    "clock": table("time,ecg", clock(TIME, START), ECG),
    "dated above": "Geburtsdatum,1950-03-04 05:06:07\nAufzeichnung,01.01.2020 12:00:00\n"
    + table("time_s,ecg", TIME, ECG),
}


@pytest.fixture
def opened(tmp_path):
    def save_and_open(content, **flags):
        (tmp_path / "a.txt").write_text(content)
        return open_input(tmp_path / "a.txt", **flags)

    return save_and_open


@pytest.mark.parametrize("content", EXPORTS.values(), ids=EXPORTS.keys())
def test_an_export_gives_its_ecg_its_rate_and_its_start(opened, content):
    signal = opened(content)
    assert (signal.fs, signal.start_time.isoformat()) == (FS, START)
    np.testing.assert_allclose(whole(signal), [ECG], atol=1e-6)


@pytest.mark.parametrize("content", [opensignals("EOG"), biosppy("EOG", ECG)], ids=["json", "keys"])
def test_another_sensor_is_read_only_if_the_user_picks_it(opened, content):
    with pytest.raises(RecordError, match=r"no ECG.*EOG.*--lead"):
        opened(content)
    np.testing.assert_allclose(whole(opened(content, lead="EOG")), [ECG], atol=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        labchart() + labchart(43833.5),
        withings("2020-01-03 12:00:00", "2020-01-01 12:00:00"),
        table("time,ecg", clock([*TIME, *TIME + 172_800], START), [*ECG, *ECG]),
    ],
    ids=["labchart", "withings", "clock"],
)
def test_a_gap_of_days_is_marked_and_keeps_its_place(opened, content):
    signal, resume = opened(content), 172_800 * FS
    assert (signal.gaps, signal.start_time.isoformat()) == (((ECG.size, resume),), START)
    expected = [[np.nan] * 5 + ECG.tolist()]
    np.testing.assert_allclose(signal.read(resume - 5, signal.samples), expected, atol=1e-6)


def test_recordings_that_no_clock_places_follow_one_another(opened):
    signal = opened(withings("2020-01-01 12:00:00", "2021-01-01 12:00:00"))
    assert signal.start_time is None
    assert signal.duration_s == pytest.approx(20.25, abs=0.01)
    assert "end to end" in signal.notes[0]


def test_a_fault_in_a_later_block_names_its_line(opened):
    lines = (labchart() + labchart(43831.6)).split("\n")
    lines[3000] = "1\t2\toops"
    with pytest.raises(RecordError, match="'oops' in line 3,001"):
        opened("\n".join(lines))


@pytest.mark.parametrize(
    ("first", "start"),
    [
        ("2024-05-01T07:30:12+02:00", "2024-05-01T07:30:12+02:00"),
        ("13/05/2024 7:30:12 PM", "2024-05-13T19:30:12"),
        ("01/05/2024 07:30:12", "07:30:12"),
        ("00:00:12", None),
    ],
)
def test_a_start_is_only_as_exact_as_the_file(opened, first, start):
    stamps = [first.replace(":12", f":{12 + s:06.3f}") for s in (RR.cumsum() - RR[0]) / 1000]
    found = opened(table("time,rr_ms", stamps, RR)).start_time
    assert (found and found.isoformat()) == start


@pytest.mark.parametrize("content", EXPORTS.values(), ids=EXPORTS.keys())
@given(edits=st.lists(st.tuples(st.integers(0, 450), st.sampled_from([*'09,\t\n"[{e-', ""]))))
def test_no_damage_to_a_header_causes_another_error(tmp_path_factory, content, edits):
    characters = list(content[:2500])
    for at, character in edits[:4]:
        characters[at] = character
    path = tmp_path_factory.mktemp("damage") / "a.txt"
    path.write_text("".join(characters))
    try:
        assert open_input(path).duration_s > 0
    except RecordError as error:
        assert "a.txt" in str(error)
