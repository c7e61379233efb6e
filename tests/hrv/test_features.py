import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.interpolate import CubicSpline

from pafline.hrv.binned_spectrum import measure_binned_spectrum
from pafline.hrv.features import HrvWindow, split_into_windows
from pafline.hrv.intervals import KEPT, Intervals, clean_intervals
from pafline.hrv.names import FEATURES
from pafline.hrv.resampling import detrend, resample_intervals
from pafline.hrv.spectra import band_fft_spectrum, fft_spectrum, lomb_spectrum, welch_spectrum
from pafline.hrv.wavelets import measure_wavelet_entropies, packet_powers
from pafline.io.formats.wfdb.annotations import read_annotations

METHODS = ("fft", "welch", "lomb", "wavelet")
seeds = st.integers(0, 2**31)


def modulated(tones, mean_ms=800, duration_s=1800):
    times = [0.0]
    while times[-1] < duration_s:
        swing = sum(ms * np.sin(2 * np.pi * hz * times[-1]) for hz, ms in tones.items())
        times.append(times[-1] + (mean_ms + swing) / 1000)
    return np.array(times)


def features(times):
    return HrvWindow(clean_intervals(times)).features()


def test_there_are_48_features_and_each_names_its_unit():
    assert tuple(features(modulated({0.1: 20}))) == FEATURES
    assert len(set(FEATURES)) == 48
    units = {name.rpartition("_")[2] for name in FEATURES}
    assert units == {"ms", "ms2", "count", "fraction", "ratio", "bpm", "bits"}


@pytest.mark.parametrize("method", METHODS)
def test_two_sines_put_their_variance_in_their_own_bands(method):
    values = features(modulated({0.09: 40, 0.2: 20}))
    leak_ms2 = 100 if method == "wavelet" else 15  # db4's short filters let a tenth through
    assert values[f"{method}_lf_ms2"] == pytest.approx(40**2 / 2, abs=leak_ms2)
    assert values[f"{method}_hf_ms2"] == pytest.approx(20**2 / 2, abs=leak_ms2)
    assert values[f"{method}_total_ms2"] == pytest.approx(1000, rel=0.02)
    assert values[f"{method}_lf_hf_ratio"] == pytest.approx(4, abs=leak_ms2 / 50)


def test_lomb_scargle_keeps_the_slow_bands():
    values = features(modulated({0.0017: 30, 0.02: 20}))
    assert values["lomb_ulf_ms2"] == pytest.approx(450, rel=0.05)
    assert values["lomb_vlf_ms2"] == pytest.approx(200, rel=0.1)


@pytest.mark.parametrize("method", ["fft", "welch", "wavelet"])
def test_the_detrended_spectra_keep_the_share_of_slow_waves_that_the_filter_passes(method):
    values = features(modulated({0.0017: 30, 0.025: 20}))
    stiffness = (1000 * (2 - 2 * np.cos(2 * np.pi * 0.025 / 4))) ** 2  # Tarvainen et al. 2002
    passed_ms2 = 200 * (stiffness / (1 + stiffness)) ** 2
    assert values[f"{method}_vlf_ms2"] == pytest.approx(passed_ms2, rel=0.15)
    assert values[f"{method}_ulf_ms2"] < 0.02 * 450


def test_the_poincare_axes_of_a_sine_follow_from_its_phase_step():
    values, half_step = features(modulated({0.25: 10})), np.pi * 0.25 * 0.8
    assert values["sd1_ms"] == pytest.approx(10 * np.sin(half_step), rel=0.01)
    assert values["sd2_ms"] == pytest.approx(10 * np.cos(half_step), rel=0.01)
    assert values["sd1_sd2_ms2"] == pytest.approx(50 * np.sin(2 * half_step), rel=0.02)


def test_counts_of_differences_by_hand():
    values = features(np.cumsum([0] + [800, 850, 790, 820] * 100) / 1000)
    # Each round differs by 50, 60, 30 and 20 ms, and a count takes those above its limit.
    assert (values["nn50_count"], values["nn20_count"]) == (100, 300)
    assert values["pnn50_fraction"] == pytest.approx(100 / 399)
    assert values["mean_hr_bpm"] == pytest.approx(np.mean(60_000 / np.array([800, 850, 790, 820])))
    assert values["triangular_index_ratio"] == 4


def test_they_agree_with_neurokit_on_a_real_record(real_data):
    import neurokit2 as nk

    times = read_annotations(real_data("mitdb") / "115", "atr").beat_times_s
    rr_ms = np.diff(times) * 1000
    ours = HrvWindow(Intervals(times[1:], rr_ms, np.full(rr_ms.size, KEPT))).features()
    peaks = np.round(times * 360).astype(int)
    theirs = nk.hrv_time(peaks, sampling_rate=360).iloc[0]
    exact = {"MeanNN": "mean_nn_ms", "MinNN": "min_nn_ms", "MaxNN": "max_nn_ms", "SDNN": "sdnn_ms"}
    exact |= {"RMSSD": "rmssd_ms", "SDSD": "sdsd_ms", "MedianNN": "median_nn_ms"}
    exact |= {"IQRNN": "iqr_nn_ms", "CVNN": "cvnn_ratio", "CVSD": "cvsd_ratio"}
    for name, column in exact.items():
        assert ours[column] == pytest.approx(theirs[f"HRV_{name}"]), name
    assert 100 * ours["pnn20_fraction"] == pytest.approx(theirs["HRV_pNN20"], rel=0.001)
    poincare = nk.hrv_nonlinear(peaks[:400], sampling_rate=360).iloc[0]
    start = HrvWindow(Intervals(times[1:400], rr_ms[:399], np.full(399, KEPT))).features()
    assert start["sd1_ms"] == pytest.approx(poincare["HRV_SD1"])
    assert start["sd2_ms"] == pytest.approx(poincare["HRV_SD2"], rel=0.01)
    bands = nk.hrv_frequency(peaks, 360, normalize=False, interpolation_rate=4).iloc[0]
    assert ours["welch_hf_ms2"] == pytest.approx(bands["HRV_HF"], rel=0.1)
    assert ours["welch_lf_ms2"] == pytest.approx(bands["HRV_LF"], rel=0.15)


@given(seeds, st.integers(40, 3000))
def test_the_even_spectra_equal_scipys(seed, size):
    series = np.random.default_rng(seed).normal(size=size)
    for ours, theirs in (
        (fft_spectrum(series, 4), signal.periodogram(series, 4)),
        (welch_spectrum(series, 4), signal.welch(series, 4, nperseg=min(1024, size))),
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-10)
    assert fft_spectrum(series, 4).power_ms2(0, 3) == pytest.approx(series.var())


@given(seeds)
def test_lomb_scargle_equals_scipys(seed):
    rr_ms = np.random.default_rng(seed).uniform(500, 1100, 200)
    time_s = np.cumsum(rr_ms) / 1000
    hz, density = lomb_spectrum(time_s, rr_ms)
    theirs = signal.lombscargle(time_s, rr_ms - rr_ms.mean(), 2 * np.pi * hz)
    np.testing.assert_allclose(density, 2 * theirs * rr_ms.mean() / 1000, rtol=1e-6)


def test_lomb_scargle_equals_scipys_across_a_gap_and_late_in_a_long_record():
    rr_ms = np.random.default_rng(0).uniform(500, 1100, 1500)
    time_s = np.cumsum(rr_ms) / 1000 + 600 * (np.arange(1500) > 400)
    hz, density = lomb_spectrum(time_s + 800_000, rr_ms)
    theirs = signal.lombscargle(time_s, rr_ms - rr_ms.mean(), 2 * np.pi * hz[::10])
    np.testing.assert_allclose(density[::10], 2 * theirs * rr_ms.mean() / 1000, rtol=1e-7)


@given(seeds, st.integers(2, 6) | st.integers(7, 500))
def test_the_spline_equals_scipys(seed, size):
    rng = np.random.default_rng(seed)
    time_s, rr_ms = np.cumsum(rng.uniform(0.25, 4.9, size)), rng.uniform(250, 2500, size)
    ours = resample_intervals(time_s, rr_ms)
    assert 0 <= time_s[-1] - time_s[0] - (ours.size - 1) / 4 < 0.25
    theirs = CubicSpline(time_s, rr_ms)(time_s[0] + np.arange(ours.size) / 4)
    np.testing.assert_allclose(ours, theirs, atol=1e-7)


@pytest.mark.parametrize("time_s", [[1.0], [1.0, 1.0, 2.0], [1.0, 2.0, np.inf]])
def test_resampling_refuses_times_that_do_not_increase(time_s):
    with pytest.raises(ValueError, match="increasing times"):
        resample_intervals(np.array(time_s), np.full(len(time_s), 800.0))


@given(seeds, st.booleans())
def test_the_banded_solve_equals_the_papers_matrix_formula(seed, squared):
    series = np.random.default_rng(seed).normal(800, 50, 60)
    second = np.diff(np.eye(60), 2, axis=0)
    trend = np.linalg.solve(np.eye(60) + (900 if squared else 30) * second.T @ second, series)
    np.testing.assert_allclose(detrend(series, 30, squared), series - trend, atol=1e-7)


@pytest.mark.parametrize(("squared", "hz"), [(True, 0.02013), (False, 0.11336)])
def test_detrending_halves_a_sine_at_its_cut_off(squared, hz):
    sine = np.sin(2 * np.pi * hz * np.arange(20_000) / 4)
    assert np.abs(detrend(sine, 1000, squared)[5000:-5000]).max() == pytest.approx(0.5, abs=0.01)


def test_a_long_gap_is_bridged_without_a_swing():
    time_s = np.array([0, 1, 2, 3, 120, 121, 122.0])
    assert np.ptp(resample_intervals(time_s, np.array([800, 700, 800, 900, 900, 800, 700.0]))) < 220


def test_packets_equal_pywavelets_own_in_frequency_order():
    series = np.random.default_rng(0).normal(size=2048)
    nodes = pywt.WaveletPacket(series, "db4", "periodization", 7).get_level(7, order="freq")
    np.testing.assert_allclose(packet_powers(series) * 2048, [node.data**2 for node in nodes])


@given(seeds, st.integers(100, 3000))
def test_packets_keep_the_energy(seed, size):
    series = np.random.default_rng(seed).normal(size=size)
    assert packet_powers(series).sum() == pytest.approx(np.mean(series**2))


def test_equal_coefficients_have_the_log_of_their_number_as_entropy():
    powers = np.zeros((128, 16))
    powers[12:20] = powers[0] = 1
    entropies = measure_wavelet_entropies(powers, fs=4)
    assert entropies["wavelet_hf_entropy_bits"] == pytest.approx(7)
    assert entropies["wavelet_ulf_entropy_bits"] == pytest.approx(4)
    assert np.isnan(entropies["wavelet_lf_entropy_bits"])
    powers[0], powers[1] = 0, 1
    assert measure_wavelet_entropies(powers, fs=4)["wavelet_vlf_entropy_bits"] == pytest.approx(4)


def test_a_metronome_has_no_ratios():
    values = features(np.arange(2000) * 0.8)
    assert np.isnan([values["fft_lf_hf_ratio"], values["sd1_sd2_ratio"]]).all()


@given(st.floats(1, 1e6), st.floats(240, 3600))
def test_windows_tile_the_record(duration_s, window_s):
    starts, ends = np.array(split_into_windows(duration_s, window_s, 240)).T
    assert [*starts, duration_s] == [0, *ends]
    assert (ends - starts < window_s + 240 + 1e-6).all()
    assert (ends - starts >= min(240, duration_s) - 1e-6).all()


def test_the_binned_spectrum_peaks_in_the_sines_bin_and_refuses_gaps():
    times = modulated({0.245: 30})
    spectrum = measure_binned_spectrum(times, 1800)
    assert (spectrum.size, spectrum.argmax()) == (49, 23)  # 0.24 to 0.25 Hz
    assert measure_binned_spectrum(times[(times < 600) | (times > 720)], 1800) is None
    assert measure_binned_spectrum(np.delete(times, np.s_[::50]), 1800) is None


@given(st.integers(20, 3000), st.sampled_from([1.0, 4.0, 7.0]))
def test_the_bins_of_the_bands_are_those_of_scipys_periodogram(size, fs):
    series = np.random.default_rng(size).normal(800, 30, size)
    (hz, density), (all_hz, expected) = (
        band_fft_spectrum(series, fs),
        signal.periodogram(series, fs),
    )
    assert hz[-1] >= 0.4
    np.testing.assert_allclose(hz, all_hz[: hz.size])
    np.testing.assert_allclose(density, expected[: hz.size], rtol=1e-7, atol=1e-6)
