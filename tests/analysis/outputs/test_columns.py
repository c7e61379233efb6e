"""Every numeric column, on a simulated cohort whose answers are known by construction."""

import tempfile
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pafline
from pafline import BeatSeries, Trace
from pafline.engine.measures import measure_af
from pafline.engine.rhythm import read_rhythm
from pafline.io.reviews import RHYTHMS

# Two hours from 23:00. A reader has decided the whole rhythm, so no model's error comes in.
AF_S = [(1200, 1500), (1510, 1810), (3000, 3020), (4500, 4800)]
NOISE_S = (6000, 6600)
FAST_S = AF_S[3]  # at 150 bpm, and the other AF at 100
READABLE_S, IN_AF_S = 6600, 920


def make_beats():
    """75 bpm, with 60 lone S beats, a run of 22, and 33 V beats. Each has a full pause."""
    rng, times_s, types = np.random.default_rng(0), [0.4], ["N"]
    ectopic = {100 + 20 * n: "S" for n in range(60)} | {6300 + 20 * n: "V" for n in range(33)}
    ectopic |= dict.fromkeys(range(3000, 3022), "S")
    while (now_s := times_s[-1]) < 7199:
        letter, rr_s = ectopic.get(len(types), "N"), 0.8 + rng.normal(0, 0.01)
        if any(start_s <= now_s < end_s for start_s, end_s in AF_S):
            rr_s = (0.4 if now_s >= FAST_S[0] else 0.6) * rng.uniform(0.8, 1.2)
        elif letter != "N" or types[-1] != "N":
            rr_s = 0.5 if letter != "N" else 1.1
        times_s.append(now_s + rr_s)
        types.append(letter)
    return np.array(times_s), np.array(types)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    out = tmp_path_factory.mktemp("columns")
    rows = [(0, 7200, "not_af"), *((*span, "af") for span in AF_S), (*NOISE_S, "unreadable")]
    (out / "reviews").mkdir()
    lines = ["start_s,end_s,rhythm", *(",".join(map(str, row)) for row in rows)]
    (out / "reviews/a.csv").write_text("\n".join(lines))
    times_s, types = make_beats()
    beats = BeatSeries(times_s, 7200, start_time=datetime(2024, 1, 1, 23), beat_types=types)
    return pafline.analyze({"a": beats}, out, report=False, progress=False)


def near(value, rel=0.02):
    return pytest.approx(value, rel=rel)


MEASURES = {
    "episodes_30s": 2,
    "episodes_6min": 1,
    "episodes_1h": 0,
    "episodes_24h": 0,
    "af_hr_bpm": near((620 * 100 + 300 * 150) / IN_AF_S),
    "af_over_110_s": near(300),
    "sinus_hr_bpm": near(75, 0.002),
    "pac_per_h": near(82 * 3600 / (READABLE_S - IN_AF_S), 0.001),
    "pvc_per_h": near(33 * 3600 / READABLE_S, 0.001),
    "longest_sv_run_beats": 22,
    "excessive_sv_ectopy": True,
    "sdnn_ms": near(10, 0.03),
    "rmssd_ms": near(10 * 2**0.5, 0.03),
}
TOTALS = {
    "af_s": IN_AF_S,
    "af_burden": near(IN_AF_S / READABLE_S, 1e-4),
    "episodes": 3,
    "short_episodes": 1,
    "longest_episode_s": 600,
    "reviewed_s": 7200,
}


def check(table, **expected):
    assert table.select(list(expected)).row(0, named=True) == expected


def test_the_summary_and_the_measures(tables):
    times_s, _ = make_beats()
    readable = np.count_nonzero((times_s < NOISE_S[0]) | (times_s > NOISE_S[1]))
    check(tables.summary, **TOTALS, duration_s=7200, unreadable_s=600, beats=times_s.size, doubt=0)
    check(tables.summary, pac=82, pvc=33, mean_hr_bpm=near(60 * readable / READABLE_S, 0.005))
    check(tables.summary, min_hr_bpm=near(72, 0.03), max_hr_bpm=near(165, 0.05))
    check(tables.measures, **MEASURES)


def test_a_person_has_the_figures_of_their_one_recording(tables):
    check(tables.subjects, **TOTALS, **MEASURES, records=1, failed_records=0)
    check(tables.subjects, recorded_s=7200, readable_s=READABLE_S)


def test_the_stretches_and_the_hours(tables):
    episodes = tables.episodes.select("start_s", "end_s", "duration_s", "episode").rows()
    assert episodes == [(a, b, b - a, n) for (a, b), n in zip(AF_S, (1, 1, 2, 3), strict=True)]
    assert tables.unreadable.drop("record").rows() == [(*NOISE_S, 600)]
    run_s = make_beats()[0][[3000, 3021]]
    check(tables.events, kind="sv_run", start_s=near(run_s[0], 1e-6), end_s=near(run_s[1], 1e-6))
    assert sorted(tables.hours.drop("record").rows()) == [
        (0, 3000, 300, 0.1),
        (23, 3600, 620, near(620 / 3600, 1e-4)),
    ]


def test_the_first_half_hour_of_variability(tables):
    # 1,200 s of sinus rhythm and 10 more, in which 60 early beats spoil 120 intervals.
    kept, in_af = 1210 / 0.8 - 120, 590 / 0.6
    check(tables.hrv, start_s=0, end_s=1800, coverage_fraction=near(kept * 0.8 / 1800))
    check(tables.hrv, left_out_fraction=near((120 + in_af) / (kept + 120 + in_af)))
    check(tables.hrv, mean_nn_ms=near(800, 0.002), rmssd_ms=near(10 * 2**0.5, 0.05))


def test_long_episodes_and_their_density():
    edges_s = np.array([[0, 90_000], [100_000, 103_600], [110_000, 113_599]], float)
    rhythm = replace(read_rhythm(trace := Trace(np.empty(0), None, edges_s[:0], 2e5)), af_s=edges_s)
    rhythm, lengths_s = replace(rhythm, unreadable_s=edges_s[:0]), np.diff(edges_s)[:, 0]
    found = measure_af(trace, rhythm, lengths_s, np.zeros(0, bool))
    assert [found[f"episodes_{length}"] for length in ("30s", "6min", "1h", "24h")] == [3, 3, 2, 1]
    # The shortest stretch takes in a gap of 10,000 s for 7,199 s of the AF, and 6,400 for 3,599.
    lost_s = (10_000 * 7199 + 6400 * 3599) / 97_199
    assert found["af_density"] == near(1 - 2 * lost_s / (2e5 - 97_199), 0.003)


def test_every_empty_measure_has_a_reason_and_every_record_a_row():
    short = BeatSeries(np.arange(0.4, 20, 0.8), 20)
    measures = pafline.analyze({"short": short, "bad": "absent.edf"}, progress=False).measures
    assert measures["record"].to_list() == ["short", "bad"]
    for reason in measures.select(pl.col("^.*_reason$")):
        value = measures[reason.name.removesuffix("_reason")]
        assert (value.is_null() == reason.is_not_null()).all()


DECISIONS = st.lists(
    st.tuples(st.integers(0, 399), st.integers(1, 400), st.sampled_from(RHYTHMS)), max_size=6
)


@given(DECISIONS, st.integers(0, 100))
def test_the_tables_agree_with_each_other_after_any_decisions(decided, seed):
    rng = np.random.default_rng(seed)
    times_s = np.cumsum(rng.uniform(0.7, 0.9, 490))
    types = rng.choice(list("NSVQ"), times_s.size, p=[0.7, 0.2, 0.05, 0.05])
    with tempfile.TemporaryDirectory() as out:
        lines = [f"{start},{min(start + length, 400)},{kind}" for start, length, kind in decided]
        Path(out, "reviews").mkdir()
        Path(out, "reviews/a.csv").write_text("\n".join(["start_s,end_s,rhythm", *lines]))
        beats = {"a": BeatSeries(times_s, 400, beat_types=types)}
        tables = pafline.analyze(beats, out, report=False, progress=False)
    summary, measures = tables.summary.row(0, named=True), tables.measures.row(0, named=True)
    assert summary["status"] == "ok"
    assert all((measures[name] is None) == bool(measures[f"{name}_reason"]) for name in MEASURES)
    if summary["af_burden"] is not None:
        assert summary["episodes"] == tables.episodes["episode"].n_unique()
        assert summary["episodes"] - summary["short_episodes"] == measures["episodes_30s"]
        assert summary["has_af"] == (measures["episodes_30s"] > 0)
        assert (measures["af_over_110_s"] or 0) <= summary["af_s"]
        for name, letter in (("pac", "S"), ("pvc", "V")):
            assert summary[name] in (None, (tables.beats["beat_type"] == letter).sum())
