"""The beat detector on drawn ECGs, whose R peaks are known exactly."""

import subprocess
import sys

import numpy as np
import pytest
from drawn_ecg import P_WAVE, R_WAVE, T_WAVE, assert_found, draw, hiss, outside, rhythm
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pafline.ecg.beats import detect_beats

RATES_HZ = [100, 128, 199.5, 239, 250, 360, 500, 1000]


@pytest.mark.parametrize("fs", RATES_HZ)
def test_peaks_are_placed_within_half_a_millisecond(fs):
    beats_s = rhythm(40)
    assert_found(detect_beats(draw(beats_s, fs, 40), fs), beats_s, within_s=0.0005)


@pytest.mark.parametrize("second_height", [-1.3, -1.15, -1.0, -0.85, 1.0, 1.15])
def test_the_fiducial_stays_on_one_of_two_rival_waves(second_height):
    beats_s = rhythm(120)
    breathing = 1 + 0.2 * np.sin(2 * np.pi * 0.25 * beats_s)
    waves = (P_WAVE, R_WAVE, (0.045, 0.011, second_height * breathing), T_WAVE)
    found_s = detect_beats(hiss(draw(beats_s, 128, 120, waves)), 128)
    assert np.ptp(found_s - beats_s) < 0.005


@pytest.mark.parametrize(("shortest_s", "longest_s"), [(0.27, 0.3), (0.3, 1.2), (1.8, 2.2)])
def test_fast_irregular_and_slow_rhythms(shortest_s, longest_s):
    beats_s = rhythm(90, shortest_s, longest_s)
    ecg = draw(beats_s, 128, 90, (R_WAVE, (0.18, 0.035, 0.3)))
    assert_found(detect_beats(hiss(ecg), 128), beats_s)


@pytest.mark.parametrize("coupling_s", [0.28, 0.35, 0.5])
def test_small_premature_beats_in_a_steady_rhythm_are_kept(coupling_s):
    early = np.arange(70) % 7 == 3
    beats_s = np.cumsum(np.where(early, coupling_s, 0.9))
    waves = (P_WAVE, (0.0, 0.011, np.where(early, 0.6, 1.0)), T_WAVE)
    assert_found(detect_beats(hiss(draw(beats_s, 128, 65, waves)), 128), beats_s)


def test_wide_inverted_beats_in_bigeminy_get_their_own_peak():
    beats_s = np.cumsum(np.tile([1.1, 0.5], 30))
    wide = ((0.0, 0.03, -1.5), (0.28, 0.06, 0.5))
    ecg = draw(beats_s[::2], 250, 49) + draw(beats_s[1::2], 250, 49, wide)
    assert_found(detect_beats(hiss(ecg), 250), beats_s)


def test_t_waves_taller_than_the_r_wave_are_no_beats():
    beats_s = rhythm(60)
    ecg = draw(beats_s, 250, 60, (P_WAVE, R_WAVE, (0.28, 0.04, 1.5)))
    assert_found(detect_beats(hiss(ecg), 250), beats_s)


@pytest.mark.parametrize("pause_s", [2, 6, 20])
def test_p_waves_in_a_pause_are_no_beats(pause_s):
    atrial_s = rhythm(120)
    beats_s = outside(atrial_s, 50, 50 + pause_s)
    ecg = draw(atrial_s, 128, 120, [P_WAVE]) + draw(beats_s, 128, 120, (R_WAVE, T_WAVE))
    assert_found(detect_beats(hiss(ecg), 128), beats_s)


def test_search_back_finds_a_beat_of_a_quarter_the_height():
    beats_s = rhythm(60)
    heights = np.where(np.arange(beats_s.size) == 30, 0.25, 1.0)
    ecg = draw(beats_s, 250, 60, (P_WAVE, (0.0, 0.011, heights), T_WAVE))
    assert_found(detect_beats(hiss(ecg), 250), beats_s)


@pytest.mark.parametrize("fs", [128, 360])
@pytest.mark.parametrize(("hz", "height"), [(0.3, 5.0), (50, 0.5), (60, 0.5)])
def test_wander_and_mains_hum_change_nothing_away_from_the_ends(fs, hz, height):
    beats_s = rhythm(60)
    ecg = draw(beats_s, fs, 60)
    ecg += height * np.sin(2 * np.pi * hz * np.arange(ecg.size) / fs)
    found_s = detect_beats(ecg, fs)
    assert_found(found_s[(found_s > 0.05) & (found_s < 59.95)], beats_s)


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0, 300.0])
@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 30), (20, 21), (20, 100), (70, 120)])
def test_gaps_hold_no_beats_and_cost_none_outside(filler, start_s, stop_s):
    beats_s = rhythm(120)
    ecg = hiss(draw(beats_s, 250, 120))
    ecg[start_s * 250 : stop_s * 250] = filler
    untouched = ecg.copy()
    found_s = detect_beats(ecg, 250)
    assert_found(outside(found_s, start_s, stop_s), found_s)
    edges_s = (start_s - 0.05, stop_s + 0.05)
    assert_found(outside(found_s, *edges_s), outside(beats_s, *edges_s))
    np.testing.assert_array_equal(ecg, untouched)


def test_scattered_missing_samples_cost_no_beats():
    beats_s = rhythm(60)
    ecg = hiss(draw(beats_s, 250, 60))
    ecg[::17] = np.nan
    assert_found(detect_beats(ecg, 250), beats_s)


@pytest.mark.parametrize("length_s", [0.2, 3, 20, 60])
def test_beats_resume_within_two_seconds_of_a_huge_artefact(length_s):
    beats_s = rhythm(180)
    ecg = hiss(draw(beats_s, 250, 180))
    burst = slice(60 * 250, round((60 + length_s) * 250))
    ecg[burst] = hiss(ecg[burst], rms=1000)
    edges_s = (58, 62 + length_s)
    assert_found(outside(detect_beats(ecg, 250), *edges_s), outside(beats_s, *edges_s))


@pytest.mark.parametrize("gain", [0.1, 10])
def test_a_tenfold_change_of_gain_is_followed(gain):
    beats_s = rhythm(120)
    ecg = hiss(draw(beats_s, 250, 120))
    ecg[60 * 250 :] *= gain
    assert_found(outside(detect_beats(ecg, 250), 58, 62), outside(beats_s, 58, 62))


@pytest.mark.parametrize("fs", RATES_HZ)
@pytest.mark.parametrize("count", [2, 3, 6])
def test_short_strips_keep_the_beats_at_both_edges(fs, count):
    beats_s = 0.04 + 0.8 * np.arange(count)
    assert_found(detect_beats(hiss(draw(beats_s, fs, beats_s[-1] + 0.05)), fs), beats_s)


@pytest.mark.parametrize("ecg", [[], [1.0], np.zeros(60), np.full(5000, 3.3), [np.nan] * 5000])
def test_no_signal_gives_no_beats(ecg):
    found_s = detect_beats(np.asarray(ecg), 128)
    assert found_s.shape == (0,)
    assert found_s.dtype == np.float64


def test_integer_samples_in_a_column_of_a_table():
    beats_s = rhythm(20)
    table = np.outer(30_000 * draw(beats_s, 200, 20), [1, -1]).astype(np.int16)
    assert_found(detect_beats(table[:, 1], 200), beats_s)


@pytest.mark.parametrize("fs", [0, -128, 99.9, 1001, np.nan])
def test_an_unsupported_rate_is_refused(fs):
    with pytest.raises(ValueError, match="100 to 1000 Hz"):
        detect_beats(np.zeros(1000), fs)


def test_two_leads_are_refused():
    with pytest.raises(ValueError, match="one lead"):
        detect_beats(np.zeros((1000, 2)), 128)


def test_the_import_leaves_scipy_signal_out():
    code = "import sys, pafline.ecg.scan; sys.exit('scipy.signal' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@given(st.floats(100, 1000), st.integers(0, 999), st.floats(-9, 9), st.floats(-1e4, 1e4))
def test_polarity_unit_and_offset_do_not_matter(fs, seed, log_gain, offset):
    beats_s = rhythm(15, 0.45, 1.1, seed)
    ecg = hiss(draw(beats_s, fs, 15), seed=seed)
    found_s = detect_beats(ecg, fs)
    assert_found(found_s, beats_s)
    np.testing.assert_array_equal(detect_beats(-ecg, fs), found_s)
    assert_found(detect_beats(10**log_gain * (ecg + offset), fs), found_s, within_s=1e-6)


@given(arrays(float, st.integers(0, 2000), elements=st.floats(width=32)), st.floats(100, 1000))
def test_any_input_gives_increasing_times_inside_the_recording(spikes, fs):
    for ecg in (spikes, hiss(spikes)):
        found_s = detect_beats(ecg, fs)
        assert np.all(np.diff(found_s) > 0)
        assert np.all((found_s >= 0) & (found_s < ecg.size / fs))
