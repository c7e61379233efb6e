"""What a table's numbers are taken for, and whether the advice of a refusal leads anywhere."""

import numpy as np
import pytest
from exports import FS, clock, simulated, table

from pafline.errors import RecordError
from pafline.io.formats.shared.named_arrays import open_columns
from pafline.io.inputs import open_input

RNG = np.random.default_rng(0)
(ECG, _), _ = simulated()
AF = np.round(300 + RNG.gamma(6, 70, 400))  # simulated, in ms
ENDS = AF.cumsum() / 1000
BEATS, ROWS = np.append(0, ENDS), np.arange(AF.size)
BREATHING = np.round(900 + 130 * np.sin(ROWS * 2 * np.pi / 11) + RNG.normal(0, 6, AF.size))
WALK = np.round(900 + RNG.normal(0, 3, 2000).cumsum(), 2)
EEG = np.round(512 + np.convolve(RNG.normal(0, 90, 6000), [1, 1, 0.6], "valid"))
LOGGED = clock(ROWS + RNG.uniform(0, 0.3, AF.size))
GRID = np.arange(1, ENDS[-1], 0.25)


@pytest.fixture
def opened(tmp_path):
    def save_and_open(content, name="a.csv", **flags):
        (tmp_path / name).write_text(content)
        return open_input(tmp_path / name, **flags)

    return save_and_open


def cases(names, named):
    return pytest.mark.parametrize(names, named.values(), ids=named.keys())


def packets(header, join):
    """A row a second, as a strap sends them."""
    seconds = np.ceil(ENDS)
    stamps = np.arange(1, seconds[-1] + 1)
    return table(
        header, clock(stamps), [join([f"{x:g}" for x in AF[seconds == s]]) for s in stamps]
    )


@cases(
    "content",
    {
        "bare": table("", AF),
        "constant id": table("caseid,time_s", [812] * BEATS.size, BEATS),
        "id and intervals": table("subject,x", [812] * AF.size, AF),
        "running sum": table("", BEATS, ["", *AF / 1000]),
        "unknown name, by its clock": table("Zeit,Dauer", clock(ENDS), AF),
        "several a row": packets("time,rr1,rr2,rr3", ",".join),
        "more than the header names": packets("time,rr", ",".join),
        "padded with zeros": packets("time,RR_1,RR_2,RR_3", lambda x: ",".join([*x, *"000"][:3])),
        "several a cell": packets("time,rr", " ".join),
        "a list a cell": packets("time,rr", lambda x: f'"[{", ".join(x)}]"'),
        "corrected beside raw": table("rr,rr_corrected", AF, AF.clip(600, 900)),
        "markers": table(
            "time_s,beat_type",
            np.sort([*BEATS, *ENDS[::9] + 0.1]),
            np.array([*"N" * BEATS.size, *"+" * 45])[np.argsort([*BEATS, *ENDS[::9] + 0.1])],
        ),
        "suunto": "[HEADER]\nSTARTTIME=13.02.2020 10:00.05\n[POINTS]\n\n[CUSTOM1]\n"
        + table("", AF),
    },
)
def test_af_keeps_every_beat(opened, content):
    np.testing.assert_allclose(opened(content).times_s, BEATS, atol=2e-6)


def test_slow_deep_breathing_is_no_sampled_wave(opened):
    assert opened(table("", BREATHING)).times_s.size == BREATHING.size + 1


@cases(
    ("content", "cause"),
    {
        "reaction times": (table("trial,rt", ROWS, AF / 1000), "something else"),
        "reaction times with a unit": (table("latency (ms)", AF), "something else"),
        "breaths": (table("breath_interval_s", 3 * AF / 1000), "something else"),
        "unknown name": (table("Close", AF), "named 'Close'"),
        "among measures": (table("", AF / 1000, RNG.normal(40, 9, AF.size)), "other measures"),
        "means": (table("MeanRR", AF), "something else"),
        "prices": (table("", WALK), "drift"),
        "eeg": (table("", EEG), "fixed level"),
        "gravity": (table("", RNG.normal(1, 0.05, 5000)), "fixed level"),
        "arrivals": (table("time_s", RNG.exponential(1, 400).cumsum()), "outside 0.2 to 3 s"),
        "heart rate": (table("time,HR [bpm]", LOGGED, 60 + ROWS % 3), "nothing says"),
        "logger": (table("time", clock(ROWS + RNG.uniform(0, 0.05, AF.size))), "fixed period"),
        "heart rate and breath": (
            table("time,HR [bpm],Breathing interval [rpm]", LOGGED, 80 + ROWS % 3, 12 + ROWS % 4),
            "nothing says",
        ),
        "temperature": (table("time,temperature", clock(ENDS), 20 + ROWS / 100), "nothing says"),
        "resampled": (table("time_s,rr_ms", GRID, np.interp(GRID, ENDS, AF)), "every 0.25 s"),
        "resampled, no time": (table("rr_ms", np.interp(GRID, ENDS, AF)), "too smoothly"),
        "held": (table("rr_ms", AF[np.searchsorted(ENDS, GRID)]), "repeated"),
        "last of each second": (table("time,rr", LOGGED, AF), "no heartbeats"),
        "wristband": ("1577872800.000000\n4.000000\n" + table("", AF / 1000), "IBI.csv"),
    },
)
def test_what_is_no_heart_is_refused_with_its_cause(opened, content, cause):
    with pytest.raises(RecordError, match=cause):
        opened(content)


@cases(
    ("content", "flags", "advice", "followed"),
    {
        "unknown name": (table("Dauer", AF), {}, "--kind intervals", {"kind": "intervals"}),
        "samples": (table("", AF * 2), {"fs": 2000}, "--kind intervals", {"kind": "intervals"}),
        "ms with a rate": (table("rr", AF), {"fs": 500}, "leave --fs out", {"fs": None}),
        "several": (table("a,b", AF, AF[::-1]), {}, "--lead", {"lead": "a"}),
        "counter": (table("time,rr", ROWS, AF), {}, "--kind intervals", {"kind": "intervals"}),
        "onsets": (table("onset", BEATS), {}, "--kind beats", {"kind": "beats"}),
        "beside others": (
            table("time_s,sbp", BEATS, RNG.normal(120, 5, BEATS.size)),
            *({}, "--kind beats", {"kind": "beats"}),
        ),
        "wrong kind": (table("", AF), {"kind": "beats"}, "--kind intervals", {"kind": "intervals"}),
    },
)
def test_the_advice_of_a_refusal_leads_to_the_beats(opened, content, flags, advice, followed):
    with pytest.raises(RecordError, match=advice):
        opened(content, **flags)
    np.testing.assert_allclose(opened(content, **flags | followed).times_s, BEATS, atol=2e-6)


def test_small_sample_counts_become_intervals(opened):
    content = table("", np.round(AF / 4))
    for flags in ({}, {"fs": 250}):
        with pytest.raises(RecordError, match="--kind intervals"):
            opened(content, **flags)
    beats = opened(content, fs=250, kind="intervals")
    np.testing.assert_allclose(np.diff(beats.times_s), AF / 1000, atol=0.0021)


def test_kind_counts_only_where_the_file_does_not_say(opened):
    assert opened(table("", EEG), fs=FS, kind="ecg").samples == EEG.size
    assert opened(table("rr_ms", AF), fs=FS, kind="ecg").times_s.size == BEATS.size
    assert opened(table("ecg", ECG), fs=FS, kind="intervals").samples == ECG.size


def test_a_column_of_zeros_and_ones_marks_beats(opened):
    marks = np.isin(np.arange(30_000), peaks := np.round(ENDS[ENDS < 299] * 100))
    beats = opened(table("ECG_R_Peaks", marks * 1), fs=100)
    np.testing.assert_allclose(beats.times_s, peaks / 100)
    assert beats.duration_s == 300


def test_an_excerpt_counts_from_its_first_beat(opened):
    beats = opened(table("time_s", 7200 + BEATS))
    np.testing.assert_allclose(beats.times_s, BEATS, atol=2e-6)
    assert beats.offset_s == 7200


def test_arrays_are_judged_as_text_is():
    stamps = np.array(clock(BEATS), dtype="datetime64[ms]")
    types = np.where(np.arange(BEATS.size) == 7, "~", "N")
    beats = open_columns("a", [("when", stamps), ("type", types)])
    np.testing.assert_allclose(beats.times_s, np.delete(BEATS, 7), atol=2e-6)
    assert beats.start_time.isoformat() == "2024-03-01T23:59:50"
    with pytest.raises(RecordError, match="something else"):
        open_columns("a", [("rt", AF)])
