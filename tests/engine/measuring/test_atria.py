"""PR, P duration and the f waves, against closed forms and cardiologists' marks."""

from dataclasses import replace

import numpy as np
import pytest
import wfdb
from drawn_ecg import NORMAL, T_WAVE, draw, hiss, rhythm
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from pafline.ecg import f_waves, p_wave
from pafline.ecg.spans import complement, intersect, unite
from pafline.engine.beats import scan_recording
from pafline.engine.measuring import atria
from pafline.engine.rhythm import read_rhythm
from pafline.io.inputs import open_input
from pafline.recordings import BeatSeries, Signal

NONE = np.empty((0, 2))


def draw_sinus(beats_s, fs, duration_s, pr_ms=160, p_ms=110):
    """Half a sine for the P wave, and a triangle that starts 35 ms before the R peak."""
    time_s = np.arange(round(duration_s * fs)) / fs
    lag_ms = 1000 * (time_s - beats_s[:, None])
    p = np.sin(np.pi * np.clip((lag_ms + 35 + pr_ms) / p_ms, 0, 1))
    qrs = np.maximum(1 - np.abs(lag_ms) / 35, 0)
    return (0.13 * p + qrs).sum(axis=0) + draw(beats_s, fs, duration_s, [T_WAVE])


def draw_f_waves(hz, fs, size):
    """The sawtooth of Stridh and Sörnmo (2001), whose frequency swings by 0.2 Hz."""
    time_s = np.arange(size) / fs
    phase = 2 * np.pi * hz * time_s + 2 * np.sin(2 * np.pi * 0.1 * time_s)
    return 0.04 * sum(np.sin(k * phase) / k for k in (1, 2, 3))


def measure(ecg, fs, beats_s, in_af=False):
    signal = Signal.from_array(ecg, fs)
    spans_s = [np.array([[0, signal.duration_s]]), NONE][:: -1 if in_af else 1]
    return atria.measure_atria(signal, beats_s, np.full(beats_s.size, "N"), *spans_s)


def measure_as_found(signal):
    times_s = (trace := scan_recording(signal).trace).times_s
    found, whole_s = read_rhythm(trace), np.array([[0, signal.duration_s]])
    other_s = unite(found.af_s, found.tachycardia_s, found.unreadable_s)
    sinus_s = intersect(whole_s, complement(other_s))
    return atria.measure_atria(signal, times_s, found.beat_types, sinus_s, found.af_s)


@given(
    st.integers(150, 300),
    st.integers(95, 125),
    st.sampled_from([128, 250, 1000]),
    st.sampled_from([1, -1, 2000]),
)
def test_a_drawn_p_wave_is_measured_at_any_rate_sign_and_unit(pr_ms, p_ms, fs, gain):
    beats_s = rhythm(10, 0.9, 1.0)
    found = measure(gain * hiss(draw_sinus(beats_s, fs, 10, pr_ms, p_ms), 0.005), fs, beats_s)
    assert found["pr_ms"] == pytest.approx(pr_ms, abs=10)
    assert found["p_duration_ms"] == pytest.approx(p_ms, abs=12)
    assert found["f_wave_hz"] == atria.NO_AF


def test_only_normal_beats_in_sinus_rhythm_count():
    beats_s = rhythm(90, 0.9, 1.0)
    is_other = (beats_s > 30) | (np.arange(beats_s.size) % 3 == 0)
    ecg = draw_sinus(beats_s[~is_other], 250, 90, 220) + draw_sinus(beats_s[is_other], 250, 90, 140)
    types = np.where(is_other & (beats_s < 30), "S", "N")
    signal = Signal.from_array(hiss(ecg), 250)
    found = atria.measure_atria(signal, beats_s, types, np.array([[0, 30.0]]), NONE)
    assert found["pr_ms"] == pytest.approx(220, abs=10)


def test_what_cannot_be_measured_has_its_reason():
    beats_s = rhythm(30)
    ventricles, sinus = draw(beats_s, 500, 30, NORMAL[1:]), draw_sinus(beats_s, 500, 30)
    blocked = ventricles + draw(np.arange(0.3, 30, 0.613), 500, 30, NORMAL[:1])
    stimuli = draw(beats_s, 500, 30, [(-0.2, 0.002, 1.0)])
    for ecg in (hiss(ventricles), hiss(blocked), hiss(sinus, 0.5), 0 * sinus, np.nan * sinus):
        assert isinstance(measure(ecg, 500, beats_s)["pr_ms"], str)
    assert measure(hiss(sinus + stimuli), 500, beats_s)["p_duration_ms"] == p_wave.PACED
    assert measure(sinus, 500, beats_s[:2])["pr_ms"] == atria.FEW_NORMAL
    assert measure(sinus, 500, beats_s[:0], in_af=True)["f_wave_hz"] == atria.SHORT_AF
    for ecg in (hiss(ventricles), 0 * sinus, np.nan * sinus):
        assert measure(ecg, 500, beats_s, in_af=True)["f_wave_hz"] == f_waves.NO_PEAK
    series, types = BeatSeries(beats_s, 30), np.full(beats_s.size, "N")
    assert set(atria.measure_atria(series, beats_s, types, NONE, NONE).values()) == {atria.NO_ECG}


def test_a_dead_or_noisy_lead_changes_nothing():
    beats_s = rhythm(10)
    ecg = hiss(draw_sinus(beats_s, 250, 10))
    found = measure([0 * ecg, np.nan * ecg, hiss(0 * ecg, 1, seed=1), ecg], 250, beats_s)
    assert found["pr_ms"] == pytest.approx(measure(ecg, 250, beats_s)["pr_ms"], abs=3)


def test_a_week_is_read_in_a_few_strips():
    beats_s, asked = np.arange(0.5, 7 * 86400), []
    second = draw_sinus(np.array([0.5]), 128, 1).astype(np.float32)

    def read(start, stop):
        asked.append(stop - start)
        return second[None, np.arange(start, stop) % 128]

    signal, spans_s = Signal(read, 7 * 86400 * 128, 128, ("II",)), np.array([[0, 3e5], [3e5, 6e5]])
    found = atria.measure_atria(signal, beats_s, np.full(beats_s.size, "N"), *spans_s[:, None])
    assert found["pr_ms"] == pytest.approx(160, abs=10)
    assert sum(asked) / 128 < 25 * 60


@given(st.floats(4, 10), st.sampled_from([128, 500]), st.sampled_from([10, 60]))
def test_drawn_f_waves_give_their_frequency(hz, fs, duration_s):
    beats_s = rhythm(duration_s, 0.4, 1.0)
    ecg = hiss(draw(beats_s, fs, duration_s, NORMAL[1:]))
    found = measure(ecg + draw_f_waves(hz, fs, ecg.size), fs, beats_s, in_af=True)
    assert found["f_wave_hz"] == pytest.approx(hz, rel=0.03)
    assert found["pr_ms"] == atria.NO_SINUS


@pytest.mark.parametrize(("record", "hz"), [("100", 4.2), ("109", 6), ("117", 7.5), ("212", 9)])
def test_drawn_f_waves_are_found_between_real_complexes(real_data, record, hz):
    path = str(real_data("mitdb") / record)
    leads = wfdb.rdrecord(path, sampto=36_000).p_signal.T
    peaks = np.rint(rhythm(29, 0.4, 1.0) * 360).astype(int)
    ecg = np.tile(draw_f_waves(hz, 360, 30 * 360), (2, 1))
    for peak, source in zip(peaks, wfdb.rdann(path, "atr").sample[2:], strict=False):
        qrst = leads[:, source - 25 : source + 165]
        ecg[:, peak - 25 : peak + 165] += qrst - np.linspace(qrst[:, 0], qrst[:, -1], 190).T
    assert measure(ecg, 360, peaks / 360, in_af=True)["f_wave_hz"] == pytest.approx(hz, rel=0.03)


def test_af_that_is_about_to_end_has_slower_f_waves(real_data):
    """As the entrants of the 2004 challenge found (Moody, Computers in Cardiology 31:101)."""
    medians_hz = {}
    for group in "nt":
        paths = sorted(real_data("aftdb").rglob(f"{group}[01][0-9].hea"))
        found = [measure_as_found(open_input(path))["f_wave_hz"] for path in paths]
        medians_hz[group] = np.median([hz for hz in found if not isinstance(hz, str)])
    assert 4 < medians_hz["t"] < medians_hz["n"] - 0.8 < 7


def read_marks(path, lead="ii"):
    """The cardiologists' median PR and P duration in ms, or None without three P waves."""
    marks = wfdb.rdann(str(path), lead)
    symbols, times_ms = "".join(marks.symbol), marks.sample * 2
    starts = [at for at in range(len(symbols)) if symbols.startswith("(p)(N", at)]
    spans_ms = [times_ms[[at + 3, at + 2]] - times_ms[at] for at in starts]
    return np.median(spans_ms, axis=0) if len(spans_ms) >= 3 else None


def take_leads(signal, rows, fs):
    leads = resample_poly(signal.read(0, signal.samples)[rows], fs, 500, axis=1, padtype="line")
    return replace(Signal.from_array(leads, fs), names=tuple(signal.names[row] for row in rows))


@pytest.mark.parametrize(("rows", "fs"), [(list(range(12)), 500), ([1], 500), ([1, 6], 128)])
def test_ludb_is_measured_as_its_cardiologists_marked_it(real_data, rows, fs):
    errors_ms, marked = [], 0
    for number in range(2, 201, 2):  # The odd records served for tuning.
        path = real_data("ludb") / "data" / str(number)
        if (truth_ms := read_marks(path)) is not None:
            found = measure_as_found(take_leads(open_input(path.with_suffix(".hea")), rows, fs))
            marked += 1
            if not isinstance(found["pr_ms"], str):
                errors_ms.append([found["pr_ms"], found["p_duration_ms"]] - truth_ms)
    assert len(errors_ms) > 0.85 * marked > 70
    assert (np.median(np.abs(errors_ms), axis=0) < 9).all()


@pytest.mark.parametrize("record", ["102", "104", "107", "217"])
def test_a_paced_holter_has_no_pr(real_data, record):
    found = measure_as_found(open_input(real_data("mitdb") / f"{record}.hea"))
    assert isinstance(found["pr_ms"], str)
