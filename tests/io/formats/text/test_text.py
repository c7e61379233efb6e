import numpy as np
import pytest
from exports import FS, clock, simulated, table, whole
from hypothesis import given
from hypothesis import strategies as st

from pafline.errors import RecordError
from pafline.io.formats.text.parsing import table as text_table
from pafline.io.inputs import open_input

(ECG, SECOND), RR = simulated()
TIME = np.arange(ECG.size) / FS
ROWS, BEATS = np.arange(ECG.size), np.concatenate([[0], RR.cumsum() / 1000])
LONG_RR = np.round(RR * 1.2)  # on both sides of 1000
UV = np.round(ECG * 1000)
WATCH = (
    'Name,Ann\nDate of Birth,"Jan 1, 1980"\nRecorded Date,2024-05-01 07:30:12 +0200\nSymptoms,\n'
    'Software Version,1.90\nDevice,"Watch6,2"\n{rate}\n\n\nLead,Lead I\n{unit}\n\n'
)


@pytest.fixture
def opened(tmp_path):
    def save_and_open(content, encoding="utf-8", name="a.csv", **flags):
        (tmp_path / name).write_bytes(content.encode(encoding))
        return open_input(tmp_path / name, **flags)

    return save_and_open


def commas(text):
    return text.replace(".", ",")


def cases(named):
    return pytest.mark.parametrize("content", named.values(), ids=named.keys())


@cases(
    {
        "clean": table("time_s,ecg_mv", TIME, ECG),
        "no header": table("", TIME, ECG),
        "volts": table("Time (s),ECG (V)", TIME, ECG / 1000),
        "unnamed volts": table("t,value", TIME, ECG / 1000),
        "ms without a unit": table("time,ECG [uV]", TIME * 1000, UV),
        "unix ns": table("time,ecg,hr,rr", [str(17 * 10**17 + 4 * 10**6 * n) for n in ROWS], ECG),
        "german": commas(table("Zeit [s];Spannung [mV]", TIME, ECG, delimiter=";")),
        "unknown words": table("aeg,pinge", TIME, ECG),
        "spaces": "# time (s)  ECG (mV)\n" + commas(table("", TIME, ECG, delimiter="   ")),
        "pandas index": table(",time_s,ecg", ROWS, TIME, ECG),
        "a row each": table("", *zip(TIME, ECG, strict=True), delimiter=" "),
        "pandas numbers": table(",0,1", ROWS, TIME, ECG),
        "r": table('"t","ecg"', [f'"{n + 1}"' for n in ROWS], TIME, ECG),
        "quoted commas": commas(table("t;ecg", TIME, ECG, delimiter=";"))
        .replace(";", '","')
        .replace("\n", '"\n"')
        .join('""')[:-2],
        "titles, blanks, footer": "Holter 7\n2024\n\n"
        + table("TIME_S,ECG,", TIME, ECG, [""] * ECG.size).replace("\n1,", "\n,,\n\n1,")
        + "\nEnd of export\n",
        "rdsamp": "'Elapsed time','MLII'\n'hh:mm:ss.mmm','mV'\n"
        + table("", [f"'0:{s:06.3f}'" for s in TIME], ECG),
        "rdsamp period": "'sample interval','MLII'\n'0.004 sec','mV'\n" + table("", ROWS, ECG),
        "iso": table("timestamp,ECG", clock(TIME), ECG),
        "midnight": table("Uhrzeit;EKG", [s[11:] for s in clock(TIME)], ECG, delimiter=";"),
        "whole seconds": table("time,ECG", [s[11:19] for s in clock(TIME + 0.3)], ECG),
        "polar": table(
            "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]",
            *(clock(TIME), [str(6 * 10**17 + 4 * 10**6 * n) for n in ROWS], TIME * 1000, UV),
            delimiter=";",
        ),
        "beside others": table(
            "time,Resp,ECG,EEG Fp1,note", TIME, SECOND, ECG, SECOND, "x" * 10**4
        ),
        "odd units": table("time_s,ECG,Resp\ns,mV,arb.", TIME, ECG, SECOND),
        "many blank rows": table("time_s,ecg", TIME, ECG).replace("\n9,", "\n" * 300 + "9,"),
        "marks": table("time_s,value,Bemerkung", TIME, ECG, np.where(ROWS == 9000, "cough", "")),
        "stated rate": "# Low pass: 150 Hz\n# fs = 250\n" + table("", ECG),
        "watch": WATCH.format(rate="Sample Rate,250 hertz", unit="Unit,µV") + table("", UV),
    }
)
def test_an_ecg_reads_alike_however_it_was_exported(opened, content):
    signal = opened(content)
    assert (signal.fs, signal.calibrated) == (FS, True)
    np.testing.assert_allclose(whole(signal), [ECG], atol=1e-6)


@pytest.mark.parametrize(
    ("rate", "unit", "encoding"),
    [
        ('Messrate,"512,414\u00a0Hertz"', "Einheit,µV", "utf-8"),
        ("Fréquence d'échantillonnage,512,414 hertz", "Unité;µV", "cp1252"),
        ("Частота,512,414 герц", "Единица,мкВ", "cp1251"),
        ("サンプルレート,512.414ヘルツ", "単位,μV", "cp932"),
        ("Näytteenottotaajuus,512,414 hertsiä", "Yksikkö,µV", "utf-16"),
    ],
)
def test_an_apple_watch_export_reads_in_any_language(opened, rate, unit, encoding):
    values_uv = np.round(ECG * 987.654, 3)
    signal = opened(WATCH.format(rate=rate, unit=unit) + commas(table("", values_uv)), encoding)
    assert (signal.fs, signal.names, signal.notes) == (512.414, ("ECG",), ())
    np.testing.assert_allclose(whole(signal), [values_uv / 1000], atol=1e-6)


@cases(
    {
        "clean": table("rr_ms", RR),
        "bare ms": table("", RR),
        "bare s": table("", RR / 1000),
        "decimal commas": commas(table("", RR / 1000)),
        "header and decimal commas": commas(table("RR (s)", RR / 1000)),
        "title and decimal commas": "Ann, at rest\n" + commas(table("", RR / 1000)),
        "title": "HRV export\n" + table("", RR),
        "index": table("", np.arange(RR.size), RR),
        "pandas series": table(",0", np.arange(RR.size), RR),
        "named index": table("beat,RR-Intervall", np.arange(RR.size) + 1, RR),
        "one line": ", ".join(f"{rr:g}" for rr in RR),
        "with units": table("", [f"{rr:g} ms" for rr in RR]),
        "polar flow": table("duration,offline", RR, ["false"] * RR.size),
        "polar hrm": "[Params]\nInterval=238\n[HRZones]\n180\n160\n\n[HRData]\n" + table("", RR),
        "polar logger": table(
            "Phone timestamp;RR-interval [ms]", clock(np.ceil(BEATS[1:])), RR, delimiter=";"
        ),
        "with heart rate": table("hr,rr", np.round(60_000 / RR), RR),
        "zeros": table("rr", [0, *RR[:9], -1, *RR[9:]]),
        "beat times": table("time_s", BEATS),
        "bare beat times": commas(table("", BEATS)),
        "beat times in ms": table("Time (ms),Type", BEATS * 1000, "N" * BEATS.size),
        "beat times and heights": table("time_s,ecg_mv", BEATS, 1 + ECG[: BEATS.size]),
        "beat times and codes": table("time_s,kind", BEATS, np.ones(BEATS.size)),
        "beat times and intervals": table("time_s,rr_ms", BEATS, ["", *RR]),
        "total row": table("beat,rr_ms", [*map(str, range(RR.size)), "Total"], [*RR, RR.sum()]),
        "wide digits": table("rr_ms", RR).replace("8", "\uff18"),
        "clock times": table("", clock(BEATS)),
    }
)
@pytest.mark.parametrize("fs", [None, 250])
def test_beats_read_alike_however_they_were_exported(opened, content, fs):
    np.testing.assert_allclose(opened(content, fs=fs).times_s, BEATS, atol=2e-6)


@pytest.mark.parametrize("mark", [",", ".", "\u202f", "'"])
def test_grouped_thousands_are_no_decimals(opened, mark):
    assert LONG_RR.min() < 1000 < LONG_RR.max()
    cells = [f'"{rr:,.0f}"'.replace(",", mark) for rr in LONG_RR]
    np.testing.assert_allclose(np.diff(opened(table("rr_ms", cells)).times_s), LONG_RR / 1000)


@given(
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"]),
    delimiter=st.sampled_from(";\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    case=st.sampled_from([str, str.lower, str.title]),
    decimal=st.sampled_from(".,"),
    trailing=st.booleans(),
)
def test_any_mix_of_habits_reads_alike(
    tmp_path_factory, encoding, delimiter, line_end, case, decimal, trailing
):
    path = tmp_path_factory.mktemp("habits") / "a.txt"
    text = table("Zeit (s),EKG (µV)", TIME[:1500], UV[:1500]).replace(",", delimiter)
    text = case(text).replace("\u039c", "µ").replace(".", decimal)
    path.write_bytes(text.replace("\n", delimiter * trailing + line_end).encode(encoding))
    signal = open_input(path)
    assert (signal.fs, signal.calibrated) == (FS, True)
    np.testing.assert_allclose(whole(signal), [ECG[:1500]], atol=1e-6)


@pytest.mark.parametrize("fs", [100, 128, 130, 360, 512, 750, 1000])
def test_times_rounded_to_a_millisecond_give_the_rate(opened, fs):
    signal = opened(table("time_s,ecg", np.round(ROWS / fs, 3), ECG))
    assert (signal.fs, signal.samples) == (fs, ECG.size)


@pytest.mark.parametrize("gap", ["", '""', "NaN", "NA", "#N/A", "-", "!", "rows", "cells"])
def test_gaps_keep_their_place_in_time(opened, gap, monkeypatch):
    monkeypatch.setattr(text_table, "_BLOCK_CHARACTERS", 1000)
    monkeypatch.setattr(text_table, "_HEAD_CHARACTERS", 1000)
    lost = (ROWS >= 3000) & (ROWS < 4000)
    if gap == "rows":
        content = table("time_s,ecg", TIME[~lost], ECG[~lost])
    elif gap == "cells":
        content = table("time_s,ecg", TIME, np.where(lost, "", ECG.astype(str)))
    else:
        content = table("ecg", np.where(lost, gap, ECG.astype(str)))
    signal = opened(content, fs=FS)
    np.testing.assert_allclose(whole(signal), [np.where(lost, np.nan, ECG)], atol=1e-6)


def test_a_dropout_of_a_chest_strap_keeps_later_beats_in_place(opened):
    kept = np.r_[:10, 30 : RR.size]
    beats = opened(table("Phone timestamp,RR [ms]", clock(BEATS[1:][kept]), RR[kept]))
    np.testing.assert_allclose(beats.times_s, BEATS[np.r_[:11, 30 : BEATS.size]], atol=1e-3)


@pytest.mark.parametrize(("first", "per_s"), [(65_535, 1000), (3, 1000), (120, 1), (0.004, 1)])
def test_an_outlier_as_first_interval_does_not_set_the_unit(opened, first, per_s):
    beats = opened(table("", [first, *np.tile(RR, 40) * per_s / 1000]))
    np.testing.assert_allclose(np.diff(beats.times_s), [first / per_s, *np.tile(RR, 40) / 1000])


def test_raw_counts_are_no_intervals_and_no_millivolts(opened):
    counts = np.round(1024 + 200 * np.array([ECG, SECOND]))
    with pytest.raises(RecordError, match="--fs"):
        opened(table("", counts[0]))
    signal = opened(table("", *counts), fs=FS)
    assert not signal.calibrated
    assert np.corrcoef(whole(signal)[1], SECOND)[0, 1] > 0.999


def test_a_lead_named_v_is_no_unit(opened):
    signal = opened(table("II,V", ECG, SECOND), fs=FS)
    assert signal.names == ("II", "V")
    np.testing.assert_allclose(whole(signal), [ECG, SECOND], atol=1e-6)


def test_a_lead_is_chosen_by_name_or_among_the_signal_columns(opened):
    content = table(",time,I,Resp", ROWS, TIME, ECG, SECOND)
    for lead in ("resp", "1"):
        np.testing.assert_allclose(whole(opened(content, lead=lead)), [SECOND], atol=1e-6)


def test_sample_numbers_become_times_with_a_rate(opened):
    assert opened(table("sample", BEATS * 1000), fs=500).times_s == pytest.approx(2 * BEATS)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (table("ecg", ECG), {}, "sampling rate is unknown. Pass --fs"),
        (table("time,ecg", ROWS, ECG), {}, "only counts 1 a row.*--fs"),
        (table("time_s,ecg", ROWS, ECG), {}, "only counts 1 a row.*--fs"),
        (table("", np.round(BEATS * 360)), {}, "sample numbers or ms.*--fs"),
        (table("time_s", np.round(BEATS * 360)), {}, "sample numbers or ms.*--fs"),
        (table("", np.round(60_000 / RR)), {}, "--fs.*rr_ms"),
        (table("a,b", RR, RR[::-1]), {}, "several columns.*--lead"),
        (table("time_s,ecg", TIME, ECG), {"fs": 360}, "at 250 Hz, and --fs says 360"),
        (table("time_s,ecg", TIME * 5, ECG), {}, "at 50 Hz"),
        (table("time_s,EEG,resp", TIME, ECG, ECG), {}, "no ECG.*EEG, resp.*--lead"),
        (table("time_s,hr", ROWS[: RR.size], 60_000 / RR), {}, "no ECG"),
        (table("time_s,ecg", TIME, ECG), {"lead": "V9"}, "no lead 'V9'.*one of ecg"),
        (table("time_s,ecg", TIME % 20, ECG), {}, "times that go back"),
        (table("time_s,ecg", [*TIME[:-1], 1e8], ECG), {}, "too long"),
        (table("rr_ms", [*RR, 1e300]), {}, "too long"),
        (table("time_s", [*BEATS, 4e6]), {}, "too long"),
        (table("rr_ms", [*RR, "8o0", *RR]), {}, f"'8o0' in line {RR.size + 2}"),
        (table("time_s,ecg,resp", TIME, ["x", *ECG[1:]], ECG), {}, "'x' in line 2"),
        (table("rr_ms", [800]), {}, "too short"),
        ("rr_ms\n", {}, "no column of numbers"),
        ("\n", {}, "is empty"),
        ("PK\3\4\0\0\0\1\2 12", {}, "not text"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_cannot_be_read_names_the_cause_and_the_way_out(opened, content, flags, message):
    with pytest.raises(RecordError, match=message) as caught:
        opened(content, **flags)
    assert " a.csv " in str(caught.value)


@given(st.lists(st.sampled_from([*'018,,;.-e:"# \t\n\n\n', "800\n", "nan", "rr", "ecg", "time_s"])))
def test_no_text_causes_another_error(tmp_path_factory, pieces):
    path = tmp_path_factory.mktemp("noise") / "a.csv"
    path.write_text("".join(pieces))
    try:
        assert open_input(path).duration_s > 0
    except RecordError as error:
        assert "a.csv" in str(error)
