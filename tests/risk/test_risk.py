"""`assess_risk`: causality, the reasons for a null, and what the features measure."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pafline.datasets.simulation.simulator import Heart, simulate_record
from pafline.engine.findings import find_in
from pafline.errors import PaflineError
from pafline.io.formats.wfdb.annotations import read_annotations
from pafline.io.inputs import open_input
from pafline.recordings import BeatSeries, Signal
from pafline.risk.assess import assess_risk
from pafline.risk.events import EVENTS, count_events
from pafline.risk.features import GROUPS
from pafline.risk.history import LOOK_AHEAD_S, read_history
from pafline.risk.model import Model, Term, read_models, shipped_models, write_models
from pafline.risk.moments import Watch
from pafline.risk.sinus import describe_sinus

FS = 128
NO_AF = np.empty((0, 2))


def simulate(duration_s, episodes=(), fs=FS, **heart):
    return simulate_record(Heart(**heart), duration_s, fs, np.random.default_rng(1), episodes)


def as_beats(times_s):
    """A file of RR intervals ends with its last beat."""
    return BeatSeries(times_s, float(times_s[-1]) if times_s.size else 0.0)


def count(history):
    stop = np.array([history.times_s.size])
    sums = count_events(history.times_s, history.readable, history.unlikeness, stop)
    return dict(zip(EVENTS, sums[0], strict=True))


@pytest.fixture(scope="module")
def eventful():
    """40 minutes with ectopic beats, an episode, a dead first lead, and a stretch without any."""
    record = simulate(2400, [(900, 1110)], atrial_ectopy=0.02, ventricular_ectopy=0.005)
    record.leads_mv[0, 500 * FS : 700 * FS] = 0
    record.leads_mv[:, 1500 * FS : 1690 * FS] = np.nan
    times_s = record.beat_times_s
    return record.leads_mv, times_s[(times_s < 1500) | (times_s > 1690)]


@pytest.fixture(scope="module")
def whole(eventful):
    leads, times_s = eventful
    return {
        "ecg": assess_risk(Signal.from_array(leads, FS)),
        "rr": assess_risk(BeatSeries(times_s, 2400.0)),
    }


@pytest.fixture(scope="module")
def engine_risk(eventful):
    return find_in(Signal.from_array(eventful[0][:, : 1500 * FS], FS), lambda _: None, False).risk


def assert_same_rows(cut, whole, until_s=np.inf):
    rows = (cut.times_s <= until_s).sum()
    np.testing.assert_array_equal(cut.risks[:rows], whole.risks[:rows])
    assert cut.reasons[:rows] == whole.reasons[:rows]
    for group, shares in cut.drivers.items():
        np.testing.assert_array_equal(shares[:rows], whole.drivers[group][:rows])


def assert_ends_as_row(cut, whole, minute):
    assert cut.onset_reason == whole.reasons[minute - 1]
    assert cut.onset_risk == (None if cut.onset_reason else whole.risks[minute - 1])


@given(st.integers(0, 2400))
def test_cutting_beats_changes_no_earlier_row(eventful, whole, end_s):
    times_s = eventful[1]
    assert_same_rows(assess_risk(BeatSeries(times_s[times_s <= end_s], end_s)), whole["rr"])


@pytest.mark.parametrize("minute", [4, 5, 15, 17, 19, 20, 24, 29, 31, 39])
def test_an_rr_file_cut_at_a_minute_ends_with_that_minutes_risk(eventful, whole, minute):
    cut = assess_risk(as_beats(eventful[1][eventful[1] <= 60 * minute]))
    assert_ends_as_row(cut, whole["rr"], minute)


@pytest.mark.parametrize("end_s", [240, 300, 540, 611.3, 900, 1020, 1140, 1620, 1740, 1860, 2399.5])
def test_cutting_an_ecg_changes_no_earlier_row(eventful, whole, end_s):
    cut = assess_risk(Signal.from_array(eventful[0][:, : round(end_s * FS)], FS))
    assert_same_rows(cut, whole["ecg"])
    if end_s % 60 == 0:
        assert_ends_as_row(cut, whole["ecg"], end_s // 60)


def test_cutting_a_real_ecg_changes_no_earlier_row(real_data):
    signal = open_input(real_data("mitdb") / "202.hea")
    whole = assess_risk(signal)
    assert "in AF" in whole.reasons and np.isfinite(whole.risks).sum() > 10
    for minute in (7, 19, 23):
        cut = assess_risk(replace(signal, samples=minute * 60 * 360))
        assert_same_rows(cut, whole, 60 * minute - LOOK_AHEAD_S)


@pytest.mark.parametrize(("moment_s", "future"), [(420, "af"), (600, "noise"), (1140, "flat")])
def test_the_engine_changes_no_risk_when_the_signal_beyond_its_bound_changes(
    eventful, engine_risk, moment_s, future
):
    leads, first = eventful[0][:, : 1500 * FS].copy(), round((moment_s + LOOK_AHEAD_S) * FS)
    leads[:, first:] = {
        "af": lambda: -3 * simulate(1500, [(0, 1500)], ventricular_ectopy=0.2).leads_mv[:, first:],
        "noise": lambda: np.random.default_rng(0).normal(0, 5, leads[:, first:].shape),
        "flat": lambda: 0,
    }[future]()
    changed = find_in(Signal.from_array(leads, FS), lambda _: None, False).risk
    assert_same_rows(changed, engine_risk, moment_s)
    assert np.isfinite(changed.risks[changed.times_s <= moment_s]).any()
    assert not np.array_equal(changed.risks, engine_risk.risks, equal_nan=True)


@pytest.mark.parametrize("moment_s", [420, 840, 1140])
def test_the_engine_changes_no_risk_when_later_beats_change(eventful, moment_s):
    times_s = eventful[1]
    later_s = moment_s + np.cumsum(np.random.default_rng(0).uniform(0.3, 0.9, 1000))
    original, changed = (
        find_in(as_beats(beats_s), lambda _: None, False).risk
        for beats_s in (times_s, np.append(times_s[times_s <= moment_s], later_s))
    )
    assert_same_rows(changed, original, moment_s)


@pytest.mark.parametrize("kind", ["ecg", "rr"])
def test_each_null_has_its_reason_and_the_drivers_add_up(whole, kind):
    risk = whole[kind]
    assert risk.times_s.tolist() == list(range(60, 2401, 60))
    assert [reason is not None for reason in risk.reasons] == np.isnan(risk.risks).tolist()
    reasons = dict(enumerate(risk.reasons, start=1))
    assert all("5 minutes" in reasons[minute] for minute in (1, 2, 3, 4))
    assert [reasons[minute] for minute in (16, 17, 18)] == ["in AF"] * 3
    assert all("readable" in reasons[minute] for minute in (26, 27, 28))
    assert all(reasons[minute] is None for minute in (*range(5, 16), *range(20, 26), 30, 40))
    model = shipped_models("forecast")["rr" if kind == "rr" else "waveform"]
    log_odds = np.log(risk.risks / (1 - risk.risks))
    np.testing.assert_allclose(sum(risk.drivers.values()) + model.intercept, log_odds)
    assert {*risk.drivers, *risk.paf_drivers} <= set(GROUPS)


def test_five_minutes_are_enough_and_four_are_not():
    record = simulate(300, mean_rr_s=1.2)
    for recording in (Signal.from_array(record.leads_mv, FS), as_beats(record.beat_times_s[1:-1])):
        risk = assess_risk(recording)
        assert 0 < risk.paf_probability < 1 and 0 < risk.onset_risk < 1
    risk = assess_risk(as_beats(record.beat_times_s[record.beat_times_s < 240]))
    assert (risk.paf_probability, risk.onset_risk) == (None, None)
    assert "5 minutes" in risk.paf_reason and "5 minutes" in risk.onset_reason


@pytest.mark.parametrize(
    "recording",
    [
        BeatSeries(np.empty(0), 600.0),
        BeatSeries(np.array([1.0]), 1.0),
        BeatSeries(np.arange(0, 900, 7.0), 900.0),
        Signal.from_array(np.empty((2, 0)), FS),
        Signal.from_array(np.ones(40), FS),
        Signal.from_array(np.zeros((2, 400 * FS)), FS),
        Signal.from_array(np.full(400 * FS, np.nan), FS),
        Signal.from_array(np.random.default_rng(0).normal(size=400 * FS), FS),
    ],
)
def test_a_recording_without_a_heartbeat_gets_reasons_and_no_numbers(recording):
    risk = assess_risk(recording)
    assert (risk.paf_probability, risk.onset_risk) == (None, None)
    assert risk.paf_reason and risk.onset_reason and all(risk.reasons)
    assert np.isnan(risk.risks).all()


def test_a_long_gap_that_a_file_declares_is_not_read_and_changes_no_beat(eventful):
    leads, spans = eventful[0][:, : 1400 * FS].copy(), []
    leads[:, 400 * FS : 1000 * FS] = np.nan
    plain = Signal.from_array(leads, FS)

    def read(first, stop):
        spans.append((first, stop))
        return plain.read(first, stop)

    whole = read_history(plain)
    skipping = read_history(replace(plain, read=read, gaps=((400 * FS, 1000 * FS),)))
    assert spans and not any(first < 700 * FS < stop for first, stop in spans)
    np.testing.assert_allclose(skipping.times_s, whole.times_s, atol=1 / FS)
    np.testing.assert_array_equal(skipping.readable, whole.readable)


def test_screening_passes_over_af():
    sinus = assess_risk(as_beats(simulate(1800).beat_times_s)).paf_probability
    mixed = assess_risk(as_beats(simulate(1800, [(300, 340), (900, 1100)]).beat_times_s))
    assert mixed.paf_probability == pytest.approx(sinus, abs=0.05)
    in_af = assess_risk(as_beats(simulate(900, [(0, 900)]).beat_times_s))
    assert in_af.paf_probability is None and "sinus" in in_af.paf_reason


def test_early_atrial_beats_raise_both_answers_and_ventricular_ones_far_less():
    calm, ventricular, atrial = (
        assess_risk(Signal.from_array(simulate(900, **heart).leads_mv, FS))
        for heart in ({}, {"ventricular_ectopy": 0.04}, {"atrial_ectopy": 0.04})
    )
    assert atrial.paf_probability > max(calm.paf_probability, ventricular.paf_probability) + 0.2
    assert atrial.onset_risk > ventricular.onset_risk and atrial.onset_risk > 1.3 * calm.onset_risk


@pytest.mark.parametrize("name", ["100", "119", "220", "233"])
def test_early_beats_are_counted_and_told_apart_as_the_reference_does(real_data, name):
    symbols = read_annotations(real_data("mitdb") / name, "atr").symbols
    counts = count(read_history(open_input(real_data("mitdb") / f"{name}.hea")))
    assert counts["atrial"] == pytest.approx((symbols == "A").sum(), rel=0.35, abs=20)
    assert counts["ventricular"] == pytest.approx((symbols == "V").sum(), rel=0.2, abs=5)


@pytest.mark.parametrize("has_waveform", [True, False])
def test_every_feature_at_a_moment_is_that_of_the_recording_cut_there(eventful, has_waveform):
    def describe(end_s, moment_s):
        leads, times_s = eventful[0][:, : end_s * FS], eventful[1][eventful[1] <= end_s]
        recording = Signal.from_array(leads, FS) if has_waveform else BeatSeries(times_s, end_s)
        return Watch.keep(read_history(recording)).describe(np.array([float(moment_s)]))

    np.testing.assert_equal(cut := describe(900, 900), describe(1200, 900))
    # The simulated heart has 2% of atrial beats.
    assert np.exp(cut["s_beats@30min"]) == pytest.approx(0.02, abs=0.01)


def test_a_missed_or_a_false_beat_is_no_early_beat():
    times_s = simulate(600).beat_times_s
    false_s = (times_s[20:-5:40] + times_s[21:-4:40]) / 2
    faulty_s = np.sort(np.append(np.delete(times_s, np.s_[40::40]), false_s))
    assert count(read_history(as_beats(faulty_s)))["early"] < 1


def test_the_rounding_of_beat_times_moves_neither_answer_much(real_data):
    times_s = read_history(open_input(real_data("mitdb") / "100.hea")).times_s
    exact = assess_risk(as_beats(times_s))
    for fs in (128, 250, 1000):
        rounded = assess_risk(as_beats(np.round(times_s * fs) / fs))
        assert rounded.paf_probability == pytest.approx(exact.paf_probability, abs=0.02)
        assert rounded.onset_risk == pytest.approx(exact.onset_risk, rel=0.05)


def test_the_p_wave_has_its_simulated_width_at_any_rate_and_gain():
    def measure(width_s, fs, gain):
        leads = gain * simulate(300, fs=fs, p_width_s=width_s).leads_mv
        features = describe_sinus(read_history(Signal.from_array(leads, fs)), NO_AF)[2]
        return np.exp(features["p_duration"][0]), features["p_size"][0]

    narrow, wide = measure(0.02, 128, 1), measure(0.028, 128, 1)
    # A Gaussian wave is visible for about two standard deviations to each side.
    assert (narrow[0], wide[0]) == pytest.approx((4 * 20, 4 * 28), rel=0.15)
    assert measure(0.02, 500, -2000) == pytest.approx(narrow, rel=0.06)


def test_a_model_file_is_read_back_or_refused_with_its_name(tmp_path):
    path = tmp_path / "screen.json"
    write_models(path, shipped_models("screen"), {})
    assert read_models(path) == shipped_models("screen")
    text = path.read_text()
    for spoilt in (text[:200], "[]", text.replace('"format_version": 1', '"format_version": 2')):
        path.write_text(spoilt)
        with pytest.raises(PaflineError, match=r"screen\.json"):
            read_models(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"intercept": 0.5', '"intercept": NaN', "nan"),
        ('"weight": 2.0', '"weight": "2"', "'2'"),
        ('"weight": 2.0', '"weight": 1e999', "inf"),
        ('"low": -1.0', '"low": 7.0', "lower limit"),
        ('"early"', '"early@5min"', "unknown feature"),
        ('"rr"', '"waveform"', "needs a model for 'rr'"),
        ('"terms"', '"layers"', "lacks the field 'terms'"),
        ('"screen"', '"forecast"', "made by the study 'forecast'"),
    ],
)
def test_a_damaged_or_foreign_model_file_is_refused_with_the_cause(tmp_path, old, new, cause):
    path, models = tmp_path / "own.json", {"rr": Model(0.5, {"early": Term(2.0, 0.0, -1.0, 1.0)})}
    write_models(path, models, {"study": "screen"})
    assert read_models(path, "screen") == models
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(PaflineError, match=rf"own\.json.*{cause}"):
        read_models(path, "screen")


def test_assessing_imports_nothing_slow():
    code = (
        "import sys, numpy\n"
        "from pafline.recordings import BeatSeries\n"
        "from pafline.risk.assess import assess_risk\n"
        "assert assess_risk(BeatSeries(numpy.arange(0, 400, 0.8), 400.0)).onset_risk\n"
        "assert not {'tensorflow', 'sklearn', 'scipy.signal'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
