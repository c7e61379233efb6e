from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pafline.detection.beat_types.classify import classify_beats
from pafline.detection.trace import trace_beats
from pafline.ecg.forms import MEASURES
from pafline.engine.measuring.events import find_events, measure_figures
from pafline.io.formats.wfdb.annotations import read_annotations
from pafline.io.formats.wfdb.signals import read_recording
from pafline.recordings import BeatSeries, Signal

NONE = np.empty((0, 2))
FS = 250


def typed(letters, rr_s=1.0, has_waveform=True):
    times_s = np.broadcast_to(rr_s, len(letters)).cumsum()
    trace = trace_beats(BeatSeries(times_s, times_s[-1] + 1))
    forms = np.zeros((times_s.size, 2, MEASURES), np.int8) if has_waveform else None
    return replace(trace, forms=forms), np.array(list(letters))


def find_pauses(leads, fs=FS):
    trace = trace_beats(Signal.from_array(leads, fs))
    return find_events(trace, classify_beats(trace), trace.unreadable_s, NONE)["pause"]


def draw_ecg():
    """A beat every 0.8 s, with none between 29.2 s and 33.2 s."""
    time_s = np.arange(60 * FS) / FS
    spikes = np.exp(-0.5 * ((time_s % 0.8 - 0.4) / 0.012) ** 2) * (np.abs(time_s - 31.2) > 1.8)
    return spikes + np.random.default_rng(0).normal(0, 0.005, time_s.size)


def test_a_run_is_three_beats_or_more_from_its_first_to_its_last():
    events = find_events(*typed("NSSNSSSNVVNVVVVNSVS"), NONE, NONE)
    assert events["sv_run"].tolist() == [[5, 7]]
    assert events["v_run"].tolist() == [[12, 15]]


def test_af_holds_no_s_beats_and_noise_holds_no_beats_at_all():
    arguments = (*typed("NSSSNVVVNVVVNSN"), np.array([[9.5, 12.5]]), np.array([[0.0, 9.0]]))
    events, figures = find_events(*arguments), measure_figures(*arguments)
    assert (events["sv_run"].size, events["v_run"].tolist()) == (0, [[6, 8]])
    assert (figures.pac, figures.pvc) == (1, 3)


def test_rates_are_those_of_the_intervals():
    figures = measure_figures(*typed("N" * 61, np.r_[[1.2] * 21, [0.5] * 40]), NONE, NONE)
    assert (figures.min_hr_bpm, figures.max_hr_bpm, figures.longest_pause_s) == (50, 120, 1.2)
    assert figures.mean_hr_bpm == pytest.approx(60 * 60 / 44, abs=0.05)


def test_from_beat_times_a_hole_is_no_pause_and_lowers_no_rate():
    arguments = (*typed("N" * 41, np.r_[[1.0] * 20, 5, [1.0] * 20], False), NONE, NONE)
    figures = measure_figures(*arguments)
    assert not any(rows.size for rows in find_events(*arguments).values())
    assert (figures.mean_hr_bpm, figures.min_hr_bpm) == (60, 60)
    assert set(figures.reasons) == {"pac", "pvc", "longest_pause_s"}


def test_a_quiet_signal_without_beats_is_a_pause():
    np.testing.assert_allclose(find_pauses(draw_ecg()), [[29.2, 33.2]], atol=0.01)


@pytest.mark.parametrize("kind", ["invalid", "flat", "railed", "noise", "hum", "wander"])
def test_a_gap_or_noise_is_never_a_pause(kind):
    ecg, lost = draw_ecg(), slice(round(29.6 * FS), round(32.8 * FS))
    time_s = np.arange(lost.stop - lost.start) / FS
    ecg[lost] = {
        "invalid": np.nan,
        "flat": 0,
        "railed": 5,
        "noise": np.random.default_rng(1).normal(0, 0.4, time_s.size),
        "hum": np.sin(2 * np.pi * 50 * time_s) * np.sin(np.pi * time_s / 3.2),
        "wander": 4 * np.sin(2 * np.pi * time_s / 3.2),
    }[kind]
    assert find_pauses(ecg).size == 0


def test_the_pauses_of_a_real_record_are_the_annotated_ones(real_data):
    recording = read_recording(real_data("mitdb") / "232")
    beats_s = read_annotations(real_data("mitdb") / "232", "atr").beat_times_s
    true_s = beats_s[:-1][np.diff(beats_s) > 2.48]
    found_s = find_pauses(recording.leads_mv, recording.fs)[:, 0]
    assert np.abs(found_s[:, None] - true_s).min(axis=1).max() < 0.1
    assert found_s.size > 0.85 * true_s.size


@given(
    st.lists(st.tuples(st.sampled_from("NSVQ"), st.floats(0.05, 12)), min_size=1, max_size=40),
    st.booleans(),
)
def test_every_figure_has_a_value_or_a_reason(beats, has_waveform):
    letters, rr_s = zip(*beats, strict=True)
    trace, types = typed(letters, np.array(rr_s), has_waveform)
    values = asdict(measure_figures(trace, types, trace.unreadable_s, NONE))
    reasons = values.pop("reasons")
    assert {name for name, value in values.items() if value is None} == set(reasons)
    if values["min_hr_bpm"] is not None:
        assert 6 <= values["min_hr_bpm"] <= values["mean_hr_bpm"] <= values["max_hr_bpm"] <= 300
