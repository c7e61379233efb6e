"""Atrial tachycardia and flutter, from timing and from the atrial waves."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import median_filter

from pafline.detection.episodes import detect_af
from pafline.detection.tachycardia import _run_median, find_tachycardia, join_through
from pafline.detection.trace import trace_beats
from pafline.ecg.atrial import measure_atria
from pafline.ecg.spans import intersect
from pafline.engine import rhythm
from pafline.io.formats.wfdb.annotations import read_annotations
from pafline.io.inputs import open_input
from pafline.recordings import BeatSeries


def find(*parts, readable=None, is_af=None):
    rr_s = np.concatenate(parts)
    rr_s = rr_s + np.random.default_rng(0).normal(0, 0.004, rr_s.size)
    everywhere = np.ones(rr_s.size, bool)
    is_af = ~everywhere if is_af is None else is_af
    return find_tachycardia(np.cumsum(rr_s), is_af, everywhere if readable is None else readable)


def test_an_abrupt_fast_steady_run_is_found_to_the_beat():
    found = np.flatnonzero(find(np.full(100, 0.85), np.full(80, 0.4), np.full(100, 0.85)))
    np.testing.assert_allclose([found[0], found[-1], found.size], [100, 179, 80], atol=2)


def test_a_rate_that_climbs_and_falls_gently_is_sinus_rhythm():
    assert not find(np.interp(np.arange(400), [50, 100, 250, 350], [0.85, 0.35, 0.35, 0.85])).any()


def test_a_fast_rate_after_a_gap_has_no_onset_to_see():
    assert not find(np.full(100, 0.85), [60], np.full(200, 0.45)).any()


def test_unreadable_beats_are_in_no_tachycardia():
    parts = np.full(100, 0.85), np.full(80, 0.4), np.full(100, 0.85)
    assert not find(*parts, readable=np.abs(np.arange(280) - 140) > 45).any()


def test_only_the_steady_part_of_fast_af_is_flutter():
    fast_af = 0.28 + np.random.default_rng(1).gamma(3, 0.05, 300)
    found = find(fast_af, np.full(100, 0.42), fast_af, is_af=np.ones(700, bool))
    assert found[305:395].all()
    assert found.sum() < 120


def test_af_goes_on_through_flutter_and_not_through_sinus_rhythm():
    is_af = np.repeat([True, False, True, False, True], 100)
    is_fast = np.repeat([False, True, False, False, False], 100)
    joined = join_through(is_af, is_fast, np.ones(500, bool))
    np.testing.assert_array_equal(joined, is_af | is_fast)


@given(st.lists(st.floats(-3, 3), min_size=4, max_size=30), st.integers(1, 3))
def test_the_running_median_is_scipys(values, reach):
    expected = median_filter(values, 2 * reach + 1, mode="mirror")
    np.testing.assert_array_equal(_run_median(np.array(values), reach), expected)


def test_drawn_flutter_waves_are_periodic_in_any_unit_and_p_waves_are_not():
    time_s, beats_s = np.arange(0, 10, 1 / 250), np.arange(0.5, 9.8, 0.88)

    def waves(offset_s, width_s):
        return np.exp(-0.5 * ((time_s[:, None] - beats_s - offset_s) / width_s) ** 2).sum(axis=1)

    base = waves(0, 0.012) + np.random.default_rng(2).normal(0, 0.005, time_s.size)
    flutter, sinus = base + 0.1 * np.sin(2 * np.pi * time_s / 0.22), base + waves(-0.16, 0.025) / 7
    leads = np.array([flutter, 5 - 1000 * flutter, sinus, 0 * sinus])
    measures = measure_atria(leads, ["a", "b", "c", "d"], 250, beats_s, 0, (0, 10))[0]
    assert measures[0, 2] > 1 > 0 > measures[2, 2]
    np.testing.assert_allclose(measures[1, :9], measures[0, :9], atol=0.02)
    assert not measures[3].any()


@pytest.mark.parametrize(("letter", "count"), [("S", 1), ("V", 0)])
def test_a_run_of_ventricular_beats_is_no_atrial_tachycardia(monkeypatch, letter, count):
    times_s = np.cumsum(np.repeat([0.85, 0.4, 0.85], [100, 80, 100]))
    trace = replace(trace_beats(BeatSeries(times_s, times_s[-1])), forms=np.zeros((280, 2, 27)))
    types = np.repeat(["N", letter, "N"], [100, 80, 100])
    monkeypatch.setattr("pafline.engine.beat_types.decide_types", lambda *_: types)
    assert len(rhythm.read_rhythm(trace).tachycardia_s) == count


def test_the_flutter_amid_the_af_of_mitdb_202_is_noticed_and_splits_nothing(real_data):
    path = real_data("mitdb") / "202"
    found = detect_af(trace_beats(open_input(path.with_suffix(".hea"))))
    rhythms = read_annotations(path, "atr").rhythms
    flutter_s = np.array([rhythm[1:] for rhythm in rhythms if rhythm.name == "AFL"])
    for own_s in (found.tachycardia_s, found.episodes_s):
        shared_s = np.diff(intersect(own_s, flutter_s)).sum()
        assert shared_s == pytest.approx(np.diff(flutter_s).sum(), rel=0.3)
