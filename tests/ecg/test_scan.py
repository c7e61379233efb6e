"""Unreadable stretches, the choice of lead and chunks, on drawn ECGs and on plain noise."""

import numpy as np
import pytest
from drawn_ecg import P_WAVE, R_WAVE, T_WAVE, assert_found, draw, hiss, outside, rhythm, scan
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pafline.ecg.beats import detect_beats
from pafline.ecg.filters import convolve_three, decimate, differentiate, gaussian_taps
from pafline.ecg.gaps import bridge_gaps
from pafline.ecg.qrs.candidates import find_candidates
from pafline.ecg.qrs.decision import choose_beats
from pafline.ecg.qrs.placement import place_peaks
from pafline.ecg.quality import find_unreadable
from pafline.ecg.scan import scan_ecg
from pafline.ecg.spans import covered, find_runs, intersect, unite
from pafline.recordings import Signal

NO_ECG = {
    "white": lambda time_s: hiss(0 * time_s),
    "muscle": lambda time_s: (
        np.convolve(hiss(0 * time_s), np.ones(4), "same") * (2 + np.sin(time_s))
    ),
    "random walk": lambda time_s: hiss(0 * time_s).cumsum(),
    "hum": lambda time_s: hiss(np.sin(2 * np.pi * 50 * time_s)),
    "slow sine": lambda time_s: np.sin(2 * np.pi * 1.2 * time_s),
    "fast sine": lambda time_s: np.sin(2 * np.pi * 10 * time_s),
    "flat": np.ones_like,
    "invalid": lambda time_s: np.nan * time_s,
}


def unreadable(ecg, fs):
    return find_unreadable(ecg, fs, detect_beats(ecg, fs))


@pytest.mark.parametrize("kind", NO_ECG)
@pytest.mark.parametrize(("fs", "duration_s"), [(128, 120), (250, 10), (300, 30), (1000, 10)])
def test_no_ecg_is_wholly_unreadable_and_has_no_beats(kind, fs, duration_s):
    noise = NO_ECG[kind](np.arange(duration_s * fs) / fs)
    found_s, unreadable_s = scan(noise, fs)
    assert found_s.size == 0
    assert unreadable_s.tolist() == unreadable(noise, fs).tolist() == [[0, duration_s]]


@pytest.mark.parametrize("kind", NO_ECG)
def test_a_stretch_without_ecg_is_found_to_within_three_seconds(kind):
    beats_s = rhythm(150)
    ecg = hiss(draw(beats_s, 250, 150))
    noise = NO_ECG[kind](np.arange(40 * 250) / 250)
    ecg[50 * 250 : 90 * 250] = 0.5 * noise / np.abs(noise).max()
    found_s, unreadable_s = scan(ecg, 250)
    assert_found(unreadable_s, [[50, 90]], within_s=3)
    assert_found(outside(found_s, 49, 91), outside(beats_s, 49, 91))
    assert not np.any((found_s > 52) & (found_s < 88))


@pytest.mark.parametrize("filler", [np.nan, 5.0])
def test_a_second_that_is_invalid_or_saturated_is_unreadable(filler):
    ecg = hiss(draw(rhythm(60), 250, 60))
    ecg[5000:5250] = filler
    assert unreadable(ecg, 250).tolist() == [[20, 21]]


@pytest.mark.parametrize(("duration_s", "pause_s"), [(10, 3), (15, 5), (90, 3), (90, 7)])
def test_a_pause_is_readable(duration_s, pause_s):
    beats_s = outside(rhythm(duration_s), 4, 4 + pause_s)
    found_s, unreadable_s = scan(hiss(draw(beats_s, 250, duration_s)), 250)
    assert_found(found_s, beats_s)
    assert unreadable_s.size == 0


@pytest.mark.parametrize("duration_s", [10, 90])
def test_fibrillation_with_large_f_waves_is_readable(duration_s):
    beats_s, time_s = rhythm(duration_s, 0.35, 1.1), np.arange(duration_s * 250) / 250
    phase = 2 * np.pi * 6 * time_s + 2 * np.sin(2 * time_s)
    ecg = (
        draw(beats_s, 250, duration_s, (R_WAVE, T_WAVE))
        + 0.2 * np.sin(phase)
        + 0.06 * np.sin(2 * phase)
    )
    found_s, unreadable_s = scan(hiss(ecg), 250)
    assert_found(found_s, beats_s, within_s=0.01)
    assert unreadable_s.size == 0


def test_a_coarse_flat_line_between_slow_beats_is_readable():
    beats_s = rhythm(60, 1.4, 1.6)
    found_s, unreadable_s = scan(np.round(50 * draw(beats_s, 128, 60)), 128)
    assert_found(found_s, beats_s)
    assert unreadable_s.size == 0


@pytest.mark.parametrize("kind", NO_ECG)
def test_the_one_live_lead_of_three_gives_the_beats(kind):
    beats_s, dead = rhythm(60), NO_ECG[kind](np.arange(60 * 200) / 200)
    leads = np.array([dead, dead, -1000 * hiss(draw(beats_s, 200, 60))], dtype=np.float32)
    (stretch,) = scan_ecg(Signal.from_array(leads, 200))
    assert_found(stretch.times_s, beats_s)
    assert stretch.unreadable_s.size == 0
    np.testing.assert_array_equal(stretch.leads, leads[2:])


@given(st.floats(25, 40), st.floats(0.3, 60), st.floats(-0.06, 0.06))
def test_a_delay_between_the_leads_makes_no_jump_at_a_switch(start_s, length_s, delay_s):
    beats_s = rhythm(125)
    leads = hiss(draw(beats_s, 128, 126)), hiss(draw(beats_s + delay_s, 128, 126), seed=1)
    leads[0][round(start_s * 128) : round((start_s + length_s + 0.5) * 128)] = np.nan
    found_s, unreadable_s = scan(np.array(leads), 128, chunk_s=50)
    assert_found(np.diff(found_s), np.diff(beats_s), within_s=0.006)
    assert unreadable_s.size == 0


def test_the_choice_between_rival_waves_carries_over_chunks():
    beats_s = rhythm(900)
    # The S wave outgrows the R wave, though not by enough to take over.
    waves = (P_WAVE, R_WAVE, (0.045, 0.011, -np.linspace(0.7, 1.5, beats_s.size)), T_WAVE)
    found_s, _ = scan(hiss(draw(beats_s, 128, 900, waves)), 128, chunk_s=100)
    assert np.ptp(found_s - beats_s) < 0.005


def test_stretches_tile_the_recording_and_read_little_at_a_time():
    lead = hiss(draw(rhythm(1000), 128, 1000)).astype(np.float32)
    stretches = list(scan_ecg(Signal.from_array([lead, -lead], 128), chunk_s=200))
    assert [0] + [x.end_s for x in stretches] == [x.start_s for x in stretches] + [1000]
    for x in stretches:
        first, size = round(x.offset_s * 128), x.leads.shape[1]
        np.testing.assert_array_equal(x.leads, np.array([lead, -lead])[:, first : first + size])
        assert size < 450 * 128
        assert x.offset_s <= max(x.start_s - 30, 0)
        assert np.isin(x.times_s, x.context_s).all()


@given(arrays(np.float32, st.tuples(st.integers(1, 3), st.integers(1, 3000))), st.floats(100, 1000))
def test_any_input_gives_ordered_beats_and_stretches(leads, fs):
    found_s, unreadable_s = scan(leads + hiss(np.zeros(leads.shape[1])), fs)
    for times_s in (found_s, unreadable_s.ravel()):
        assert np.all(np.diff(times_s) > 0)
        assert np.all((times_s >= 0) & (times_s <= leads.shape[1] / fs))


@pytest.mark.parametrize(
    ("fs", "chunk_s", "cause"), [(5, 60, "100 to 1000 Hz"), (128, 0, "chunk_s")]
)
def test_a_bad_rate_or_chunk_length_is_refused(fs, chunk_s, cause):
    with pytest.raises(ValueError, match=cause):
        scan(np.zeros(1000), fs, chunk_s=chunk_s)


@given(arrays(bool, (2, 30)))
def test_spans_behave_as_the_masks_that_they_stand_for(masks):
    first, second = map(find_runs, masks)
    np.testing.assert_array_equal(unite(first, second), find_runs(masks.any(axis=0)))
    np.testing.assert_array_equal(intersect(first, second), find_runs(masks.all(axis=0)))
    np.testing.assert_array_equal(covered(first, np.arange(31)), masks[0])


@given(st.integers(40, 2100), st.integers(2, 8))
def test_the_filters_agree_with_numpy(size, factor):
    def by_numpy(taps):
        return np.convolve(np.pad(signal, taps.size // 2, mode="edge"), taps, "valid")

    signal = hiss(np.zeros(size, dtype=np.float32)).astype(np.float32)
    three = np.array([gaussian_taps(sigma, 14 + factor) for sigma in (1, 4, 20)], dtype=np.float32)
    assert_found(convolve_three(signal, three), [by_numpy(taps) for taps in three], 1e-7)
    smooth = by_numpy(gaussian_taps(factor / 2, factor + 1))
    assert_found(decimate(signal.astype(float), factor), smooth[::factor], 1e-12)


def test_the_steps_of_the_detector_work_on_their_own():
    time_s = np.arange(30 * 128) / 128
    ecg = np.exp(-0.5 * ((time_s % 1 - 0.5) / 0.015) ** 2) + 0.01 * np.sin(time_s)
    ecg[:128] = np.nan
    bridged, gaps = bridge_gaps(ecg, 128)
    slope = differentiate(bridged)
    beats = choose_beats(find_candidates(slope, np.ones(32, bool), 128.0), 128.0)
    assert gaps.tolist() == [[0, 128]]
    assert_found(place_peaks(slope, beats, 128.0) / 128, np.arange(1.5, 30), 0.002)
