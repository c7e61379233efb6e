"""Normal intervals and the variability of a whole recording, against closed forms and NeuroKit2."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pafline.hrv import measure_hrv, select_normal


def measure(rr_ms):
    times_s = np.cumsum(np.append(0, rr_ms)) / 1000
    return measure_hrv(select_normal(times_s, ["N"] * times_s.size))


def test_a_day_of_white_noise_has_its_closed_forms():
    found = measure(np.random.default_rng(0).normal(800, 10, 100_000))
    assert found["sinus_hr_bpm"] == pytest.approx(75, rel=0.001)
    assert found["sdnn_ms"] == pytest.approx(10, rel=0.01)
    assert found["rmssd_ms"] == pytest.approx(10 * math.sqrt(2), rel=0.01)
    assert found["sdann_ms"] == pytest.approx(10 / math.sqrt(375), rel=0.1)
    assert found["sample_entropy"] == pytest.approx(-math.log(math.erf(0.1)), rel=0.01)
    # At a slowing, only the two intervals that make it differ from the mean, by sigma / sqrt(pi).
    assert found["deceleration_capacity_ms"] == pytest.approx(5 / math.sqrt(math.pi), rel=0.03)


def test_sdann_is_the_spread_of_the_means_of_five_minutes():
    levels_ms = [750, 800, 750, 833.3333, 800, 750]
    found = measure(np.concatenate([np.full(round(300_000 / ms), ms) for ms in levels_ms]))
    assert found["sdann_ms"] == pytest.approx(np.std(levels_ms, ddof=1), rel=0.01)


def test_dfa_and_entropy_are_those_of_neurokit():
    import neurokit2

    rng = np.random.default_rng(1)
    rr_ms = 800 + 4 * np.convolve(rng.normal(size=3000), 0.9 ** np.arange(60), "valid")
    found = measure(rr_ms)
    alpha, _ = neurokit2.fractal_dfa(rr_ms, scale=np.arange(4, 17), overlap=False)
    entropy, _ = neurokit2.entropy_sample(rr_ms, dimension=2, tolerance=0.2 * rr_ms.std(ddof=1))
    assert found["dfa_alpha1"] == pytest.approx(alpha, rel=0.005)
    assert found["sample_entropy"] == pytest.approx(entropy, rel=0.005)


@pytest.mark.parametrize(
    ("beats", "known"), [(4, 0), (12, 3), (300, 3), (2000, 4)], ids=["few", "strip", "4min", "long"]
)
def test_what_a_short_or_steady_series_cannot_give_is_a_reason(beats, known):
    values = measure(np.full(beats, 800.0)).values()
    assert sum(isinstance(value, float) for value in values) == known


@given(st.text("NNNNNSVQ", min_size=2, max_size=80))
def test_a_kept_interval_lies_between_two_normal_beats(letters):
    kept = select_normal(0.8 * np.arange(len(letters)), list(letters)).kept
    assert kept.tolist() == [letters[at : at + 2] == "NN" for at in range(len(letters) - 1)]


def test_a_missed_beat_and_an_untyped_early_one_are_dropped_as_the_settings_say():
    rr_s = np.full(100, 0.8)
    rr_s[[30, 60, 61]] = 1.6, 0.6, 1.0
    times_s, types = np.cumsum(np.append(0, rr_s)), ["N"] * 101

    def dropped(**settings):
        return np.flatnonzero(~select_normal(times_s, types, **settings).kept).tolist()

    assert dropped() == dropped(average="record") == [30, 60, 61]
    assert dropped(early=0.3) == [30]
    assert dropped(late=None) == [60, 61]
    assert dropped(early=0.9, late=None, min_ms=700, max_ms=900) == [30, 60, 61]


def test_a_deep_sinus_arrhythmia_is_kept():
    rr_s = 0.9 + 0.25 * np.sin(2 * np.pi * np.arange(300) / 7)
    assert select_normal(np.cumsum(rr_s), ["N"] * 300).kept.all()
