"""Layouts: the shipped ones, a user's own, and a known heart in random ones."""

import json
from datetime import datetime

import numpy as np
import pytest
from exports import FS, clock, simulated, table, whole
from hypothesis import given, settings
from hypothesis import strategies as st

from pafline.errors import PaflineError, RecordError
from pafline.io.formats.text.layout import find_shipped, list_shipped, load_layout
from pafline.io.inputs import open_input, plan_reading
from pafline.recordings import Signal

(ECG, OTHER), _ = simulated()
ECG, OTHER = ECG[:3000], OTHER[:3000]
TIME, UV = np.arange(ECG.size) / FS, np.round(ECG * 1000)
RR = np.round(300 + np.random.default_rng(0).gamma(6, 70, 240))  # simulated AF, in ms
BEATS = np.append(0, RR.cumsum() / 1000)
LIST = " ".join(f"{rr:g}" for rr in RR)


@pytest.fixture
def opened(tmp_path):
    def save_and_open(content, layout=None, name="a.txt", **flags):
        (tmp_path / name).write_text(content)
        if layout:
            (tmp_path / "own.toml").write_text(layout)
        return open_input(tmp_path / name, layout=layout and tmp_path / "own.toml", **flags)

    return save_and_open


def kubios(*parts, correction="none"):
    def cells(at):
        return "".join(
            f"{BEATS[1:][part][at]:9.3f},{RR[part][at] / 1000:9.3f},{at / 300:9.3f},  17.25,"
            if at < RR[part].size
            else f"   ,   ,{at / 300:9.3f},  17.25,"
            for part in parts
        )

    above = ["RR Data,,FFT spectrum,,", "Time, RR interval, Frequency, PSD,", "(s),(s),(Hz),(s^2),"]
    rows = [*(line * len(parts) for line in above), *map(cells, range(300))]
    return (
        "HRV ANALYSIS RESULTS - 13-Sep-2018 13:15:19\nMeasurement date: xx/xx/xx xx:xx:xx\n"
        f" Interpolation rate: 4 Hz\n Artifact correction: {correction}\n SDNN (ms): , 92.79,\n\n"
        "RR INTERVAL DATA and SPECTRUM ESTIMATES,\n" + "".join(f"     ,{row}\n" for row in rows)
    )


def physiozoo(kind, unit, values, mammal="human"):
    return (
        f"---\nMammal: {mammal}\nFs: 1000\nIntegration_level: electrocardiogram\n\nChannels:\n\n"
        f"  - type: {kind}\n    name: interval\n    unit: {unit}\n    enable: yes\n\n---\n\n"
    ) + table("", values)


SESSION = [{"duration": f"PT{rr / 1000:g}S", "offline": False} for rr in RR]
OF_BEATS = {
    "a.txt": {
        "kubios": kubios(slice(None)),
        "kubios with two samples": kubios(slice(100), slice(100, None)),
        "physiozoo peaks": physiozoo("peak", "index", BEATS * 1000),
        "physiozoo intervals": physiozoo("interval", "second", RR / 1000),
        "empatica": "1577872800.000000, IBI\n" + table("", BEATS[1:], RR / 1000),
        "fit csv": "Type,Local Number,Message,Field 1\nDefinition,2,hrv,time,5,\n"
        + "".join(f'Data,2,hrv,time,"{a:g}|{b:g}|65.535",s\n' for a, b in RR.reshape(-1, 2) / 1e3),
        "vns": "Hauptparameter der VNS Analyse\n10.00\t31.20\n\nRR-Intervalle - Rohwerte (Aktiv)\n"
        + table("", RR / 1000, ["Notiz: Start", *[""] * RR.size][: RR.size], delimiter="\t")
        + "\nRR-Intervalle - Korrigierte Werte\n"
        + table("", [0.8] * 99),
        "biosppy": "# Sampling Rate (Hz):= 1000.00\n# Units:= ms\n# Labels:= RRI\n" + table("", RR),
        "movesense": table("Average,RRData", np.linspace(70, 90, RR.size), RR),
        "a comment": "# Comment:\tThe intervals of Sample A\n" + table("", RR),
    },
    "a.json": {
        "suunto": json.dumps({"DeviceLog": {"Header": {}, "R-R": {"Data": list(RR)}}}, indent=1),
        "polar": json.dumps({"exportVersion": "1", "exercises": [{"samples": {"rr": SESSION}}]}),
        "packets": json.dumps([{"average": 80.5, "rrData": [rr]} for rr in RR]),
    },
    "a.xml": {"moveslink": f"<header><Ascent>0</Ascent></header>\n<IBI>{LIST}</IBI>\n"},
}


@pytest.mark.parametrize(
    ("name", "content"),
    [pytest.param(n, text, id=key) for n, named in OF_BEATS.items() for key, text in named.items()],
)
def test_an_export_of_beats_keeps_every_one(opened, name, content):
    np.testing.assert_allclose(opened(content, name=name).times_s, BEATS, atol=2e-6)


def test_a_layout_warns_and_refuses(opened):
    assert "corrected" in opened(kubios(slice(None), correction="Threshold")).notes[0]
    assert "animal" in opened(physiozoo("interval", "second", RR / 1000, "dog")).notes[0]
    with pytest.raises(RecordError, match=r"no beats.*Garmin.*heart rate"):
        opened('Type,Local Number,Message\nData,1,record,heart_rate,"72",bpm\n' * 30)


def test_the_name_of_a_shimmer_neither_hides_nor_makes_an_ecg(opened):
    for device in ("RESP", "ECG"):
        header = ",".join(
            f"{device}_{name}_CAL" for name in ("Timestamp_Unix", "Accel_X", "ECG_LL-RA_24BIT")
        )
        signal = opened(table(f"{header},\nms,m/(s^2),mV,", TIME * 1000, OTHER, ECG))
        assert signal.names == ("ECG_LL-RA_24BIT_CAL",)
        np.testing.assert_allclose(whole(signal), [ECG], atol=1e-6)


def test_packets_of_samples_are_joined_and_their_times_are_no_beats(opened):
    cells = [f'"{packet.astype(int).tolist()}"' for packet in UV.reshape(-1, 75)]
    stamps = 1.6e12 + np.round(np.arange(len(cells)) * 561.5)
    signal = opened(table("timestamp,ecg", stamps, cells), fs=FS)
    assert np.corrcoef(whole(signal)[0], ECG)[0, 1] > 0.9999
    with pytest.raises(RecordError, match="fixed period"):
        opened(table("timestamp,payload", stamps, cells))


@pytest.mark.parametrize("path", list_shipped(), ids=lambda path: path.stem)
def test_a_shipped_layout_is_valid_and_leaves_plain_tables_alone(path):
    assert load_layout(path) == list_shipped()[path]
    assert not load_layout(path).fits(table("time,ecg", TIME, ECG) + table("rr", RR))


def test_skipped_intervals_are_gaps_and_a_late_first_beat_keeps_its_time(opened):
    kept = np.r_[:50, 53 : RR.size]
    beats = opened("1577872800.0, IBI\n" + table("", 241 + BEATS[1:][kept], RR[kept] / 1000))
    np.testing.assert_allclose(beats.times_s, 241 + np.delete(BEATS, [51, 52]))
    np.testing.assert_allclose(beats.gaps_s, [241 + BEATS[[50, 53]]])
    assert beats.start_time.isoformat() == "2020-01-01T10:00:00+00:00"


@pytest.mark.parametrize("column", ["time_s", "rr_ms"])
def test_a_column_of_types_types_the_beats_and_drops_artefacts(opened, column):
    symbols = np.resize([*"NNNNAVNXNF/N"], RR.size)
    beats = opened(table(f"{column},type", BEATS[1:] if column == "time_s" else RR, symbols))
    np.testing.assert_allclose(beats.times_s[-220:], BEATS[1:][symbols != "X"])
    assert "".join(beats.beat_types[-220:]) == "NNNNSVNNQQN" * 20


def test_a_unit_that_is_off_by_1000_is_not_believed(opened):
    signal = opened(table("time_s,ECG (µV)", TIME, ECG))
    assert "stated unit is not used" in " ".join(signal.notes)
    np.testing.assert_allclose(whole(signal), [ECG], atol=1e-6)


def test_a_slower_channel_is_drawn_through_its_empty_rows(opened):
    cells = np.column_stack([ECG.astype(str), [""] * ECG.size]).ravel()
    signal = opened(
        table("time_s,ecg_mv,eda", np.arange(cells.size) / 500, cells, "5" * cells.size)
    )
    assert np.isfinite(whole(signal)[0, :-1]).all()
    np.testing.assert_allclose(whole(signal)[0, ::2], ECG, atol=1e-6)


@pytest.mark.parametrize("fs", [100, 250, 1000])
def test_a_short_strip_of_noisy_counts_is_not_taken_for_intervals(opened, fs):
    ecg = simulated(fs, 10)[0][0]
    counts = np.round(512 + 200 * ecg + np.random.default_rng(0).normal(0, 5, ecg.size))
    with pytest.raises(RecordError, match="--fs"):
        opened(table("", counts))


def test_intervals_whose_variability_waxes_and_wanes_are_read(opened):
    rng = np.random.default_rng(0)
    swell = np.exp(np.convolve(rng.normal(0, 0.12, 4039), np.ones(40), "valid"))
    level = 800 + 40 * np.sin(np.arange(4000) / 300)
    rr = np.round(level + swell * np.convolve(rng.normal(0, 6, 4004), [1, 2, 2, 2, 1], "valid") / 2)
    np.testing.assert_allclose(np.diff(opened(table("", rr)).times_s), rr / 1000)


OWN = """
name = "Bench"
match = '^BENCH'
after = '^-- data'
before = '^-- end'
fs = 'clock (\\d+)'
start = 'at (.*)'
ecg = { column = [2], unit = "uV", scale = 0.5, missing = -32768 }
"""


def test_a_users_layout_reads_what_the_general_reader_cannot(opened, tmp_path):
    counts = np.where(np.arange(UV.size) == 700, -32768, 2 * UV)
    rows = table("", OTHER, OTHER, counts, delimiter="|")
    content = f"BENCH\nclock 250\nat 2024-05-01 07:30:12\n1|2|3\n-- data\n{rows}-- end\n1|2|3\n"
    with pytest.raises(RecordError, match="pafline inspect"):
        opened(content)
    signal = opened(content, OWN)
    assert (signal.fs, signal.start_time) == (FS, datetime(2024, 5, 1, 7, 30, 12))
    np.testing.assert_allclose(whole(signal), [np.where(counts < -3e4, np.nan, ECG)], atol=1e-6)
    assert "does not match" in opened(table("rr", RR), OWN).notes[0]
    with pytest.raises(RecordError, match="has no column 7"):
        opened(content, OWN.replace("[2]", "7"))


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ("intervalls = {column = 0}", "Did you mean 'intervals'"),
        ("ecg = {colum = 0}", "Did you mean 'column'"),
        ("ecg = {unit = 'ms'}", "cannot have the unit"),
        ("ecg = {}\nbeats = {}", "only one of"),
        ("skip = -1", "cannot be -1"),
        ("skip = '3'", "cannot be '3'"),
        ("fs = '250'", "needs brackets"),
        ("match = '('", "unterminated"),
        ("replace = ['a']", "no valid layout"),
        ("fs: 250", "line 1"),
    ],
)
def test_a_faulty_layout_is_named_with_its_fault(opened, layout, cause):
    with pytest.raises(PaflineError, match=rf"own\.toml.*{cause}|{cause}.*inspect") as caught:
        opened(table("rr", RR), layout)
    assert not isinstance(caught.value, RecordError)


def test_a_file_depends_only_on_the_layouts_that_can_read_it(tmp_path):
    own = tmp_path / "own.toml"
    files = {"a.txt": kubios(slice(None)), "b.txt": LIST, "c.edf": "0" + " " * 255}
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    used = [[x.stem for x in plan_reading(tmp_path / name, None, own).layouts] for name in files]
    assert used == [["own", "kubios"], ["own"], []]
    assert find_shipped(LIST) is None


@st.composite
def exports(draw):
    """One known heart in a random form, and a layout that describes this form."""
    holds = draw(st.sampled_from(["ecg", "intervals", "beats"]))
    values, units, names = {
        "ecg": (ECG, {"mV": 1, "uV": 1e3, "V": 1e-3}, ["ECG", "Lead II", "EKG", "value", "A1"]),
        "intervals": (RR, {"ms": 1, "s": 1e-3}, ["RR", "ibi", "RRData", "x", "Dauer"]),
        "beats": (BEATS, {"s": 1, "ms": 1e3}, ["R peak time", "beat", "t", "onset"]),
    }[holds]
    unit, rows = draw(st.sampled_from(list(units))), np.arange(values.size)
    name = draw(st.sampled_from(names)) + draw(st.sampled_from(["", f" ({unit})", f"_{unit}"]))
    columns = [(name, values * units[unit])]
    times_s = TIME if holds == "ecg" else BEATS[1:]
    clocks = [("time_s", times_s), ("Time (ms)", times_s * 1000), ("timestamp", clock(times_s))]
    rng = np.random.default_rng(0)
    others = [("", rows), ("id", rows * 0 + 812), ("temp", 36 + rng.normal(0, 0.1, rows.size))]
    columns += draw(st.lists(st.sampled_from(clocks), max_size=int(holds != "beats")))
    columns += draw(st.lists(st.sampled_from(others), max_size=2, unique_by=lambda x: x[0]))
    columns = draw(st.permutations(columns))
    headers, delimiter = [header for header, _ in columns], draw(st.sampled_from(",;\t|"))
    body = table("", *(cells for _, cells in columns), delimiter=delimiter)
    if delimiter != "," and draw(st.booleans()):
        body = body.replace(".", ",")
    if draw(st.booleans()):
        body = body.replace("\n", delimiter + "\n")
    titles = ["Export of Ann", "# Comment: Sample B, 5 min", "Low pass: 150 Hz", "", "Version,2.1"]
    above = draw(st.lists(st.sampled_from(titles), max_size=3))
    header = [delimiter.join(headers)] * draw(st.booleans())
    layout = f"skip = {len(above)}\ndelimiter = {json.dumps(delimiter)}\n"
    layout += f"{holds} = {{column = {headers.index(name)}, unit = '{unit}'}}\n"
    return "\n".join([*above, *header, body]), holds, layout + "fs = 250\n" * (holds == "ecg")


def check_heart(found, holds):
    if holds != "ecg":
        np.testing.assert_allclose(found.times_s - found.times_s[0], BEATS, atol=2e-3)
        return
    assert isinstance(found, Signal)
    assert (found.fs, found.samples) == (pytest.approx(FS, rel=1e-3), ECG.size)
    # Unnamed columns beside it may be taken for further leads, which the engine finds no beats in.
    errors = [np.abs(x / np.ptp(x) - ECG / np.ptp(ECG)).max() for x in whole(found) if np.ptp(x)]
    assert min(errors) < 1e-4
    if found.calibrated and len(found.names) == 1:
        np.testing.assert_allclose(whole(found), [ECG], atol=1e-6)


@settings(max_examples=80)
@given(export=exports(), gives_rate=st.booleans())
def test_a_heart_in_any_form_comes_back_or_is_refused(tmp_path_factory, export, gives_rate):
    (content, holds, layout), folder = export, tmp_path_factory.mktemp("forms")
    (folder / "a.txt").write_text(content)
    (folder / "own.toml").write_text(layout)
    check_heart(open_input(folder / "a.txt", layout=folder / "own.toml"), holds)
    try:
        found = open_input(folder / "a.txt", fs=FS if gives_rate and holds == "ecg" else None)
    except RecordError:
        return
    check_heart(found, holds)
