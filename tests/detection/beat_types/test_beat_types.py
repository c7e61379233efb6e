from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pafline.datasets.simulation.simulator import Heart, simulate_record
from pafline.detection.beat_types import classify
from pafline.detection.beat_types.classify import classify_beats, estimate_chances
from pafline.detection.beat_types.model import SHIPPED, load_model, save_model, shipped_model
from pafline.detection.beat_weights import load_beat_weights
from pafline.detection.trace import trace_beats
from pafline.ecg.beats import search_lead
from pafline.ecg.qrs.network import WEIGHTS
from pafline.errors import PaflineError
from pafline.evaluation.beat_matching import match_beats
from pafline.io.formats.wfdb.annotations import read_annotations
from pafline.io.formats.wfdb.signals import read_recording
from pafline.recordings import BeatSeries, Signal
from pafline.studies.beat_types.samples import read_classes

FS = 250


def from_intervals(rr_s):
    times_s = np.cumsum(rr_s)
    return trace_beats(BeatSeries(times_s, times_s[-1] + 0.5))


def scan(leads, fs=FS):
    return trace_beats(Signal.from_array(leads, fs))


@pytest.fixture(scope="module")
def simulated():
    heart = Heart(atrial_ectopy=0.05, ventricular_ectopy=0.04)
    return simulate_record(heart, 400, FS, np.random.default_rng(0))


@pytest.mark.parametrize("leads", [[0, 1], [1]])
def test_simulated_ectopic_beats_get_their_types(simulated, leads):
    trace = scan(simulated.leads_mv[leads])
    match = match_beats(simulated.beat_times_s, trace.times_s)
    truth = np.array(simulated.symbols)[match.reference_index]
    types = classify_beats(trace)[match.detected_index]
    for symbol, letter, least in (("N", "N", 0.98), ("A", "S", 0.8), ("V", "V", 0.8)):
        assert np.mean(types[truth == symbol] == letter) > least


def test_types_do_not_depend_on_unit_polarity_or_the_order_of_leads(simulated):
    types = classify_beats(scan(simulated.leads_mv))
    assert np.mean(classify_beats(scan(3 - 1000 * simulated.leads_mv[::-1])) == types) > 0.99


def test_a_type_depends_on_no_signal_two_minutes_later(simulated):
    whole, cut = scan(simulated.leads_mv), scan(simulated.leads_mv[:, : 250 * FS])
    count = np.searchsorted(whole.times_s, 130)
    chances = [estimate_chances(x.times_s, x.forms)[:count] for x in (whole, cut)]
    np.testing.assert_allclose(*chances, atol=1e-5)


def test_no_beat_in_af_is_s_and_none_in_noise_has_a_type(simulated):
    trace = replace(scan(simulated.leads_mv), unreadable_s=np.array([[300.0, 400.0]]))
    types = classify_beats(trace, trace.times_s < 200)
    assert set(types[trace.times_s < 200]) == {"N", "V"}
    assert set(types[trace.times_s > 300]) == {"Q"}


def test_timing_alone_tells_only_that_a_beat_is_early():
    rr_s = np.tile([*[0.8] * 18, 0.5, 1.1], 5)
    assert list(classify_beats(from_intervals(rr_s))) == ["Q" if x == 0.5 else "N" for x in rr_s]


@pytest.mark.parametrize("bpm", [35, 75, 150, 190])
def test_no_steady_rate_is_early(bpm):
    rr_s = 60 / bpm * (1 + 0.03 * np.sin(np.arange(300)))
    assert set(classify_beats(from_intervals(rr_s))) == {"N"}


def test_a_long_run_is_s_to_its_abrupt_end():
    rr_s = np.r_[[0.8] * 20, [0.42] * 40, 1.0, [0.8] * 20]
    types = np.where(np.isin(np.arange(rr_s.size), [20, 21]), "S", "N")
    completed = classify.complete_runs(rr_s.cumsum(), types, np.zeros(rr_s.size, bool))
    assert list(completed == "S") == list(rr_s == 0.42)


@given(st.lists(st.floats(0.01, 14), min_size=1, max_size=60))
def test_any_beat_times_get_a_letter_each(rr_s):
    types = classify_beats(from_intervals(rr_s))
    assert types.size == len(rr_s)
    assert set(types) <= {"N", "Q"}


def test_the_pieces_of_a_long_series_join_without_a_seam(monkeypatch):
    times_s = np.random.default_rng(0).uniform(0.5, 1, 1000).cumsum()
    whole = estimate_chances(times_s)
    monkeypatch.setattr(classify, "_BEATS_AT_ONCE", 256)
    np.testing.assert_allclose(estimate_chances(times_s), whole, atol=1e-4)


@pytest.mark.parametrize(
    ("database", "name", "kind", "letter"),
    [("mitdb", "119", 2, "V"), ("mitdb", "220", 1, "S"), ("svdb", "863", 1, "S")],
)
def test_annotated_types_are_found_again(real_data, database, name, kind, letter):
    """A floor for the shipped file, which has learned from these records."""
    recording = read_recording(real_data(database) / name)
    trace = scan(recording.leads_mv, recording.fs)
    times_s, truth = read_classes(read_annotations(real_data(database) / name, "atr"))
    match = match_beats(times_s[truth == kind], trace.times_s[classify_beats(trace) == letter])
    assert match.errors < 0.1 * match.matched


def test_a_saved_model_is_read_back(tmp_path):
    save_model(tmp_path / "own.npz", shipped_model())
    np.testing.assert_equal(load_model(tmp_path / "own.npz"), shipped_model())


def test_the_detector_uses_the_weights_that_it_is_given(simulated):
    strip, weights = simulated.leads_mv[1, : 10 * FS], dict(load_beat_weights(WEIGHTS))
    assert search_lead(strip, FS, weights=weights).peaks.size > 5
    weights["last_bias"] = weights["last_bias"] - 100
    assert search_lead(strip, FS, weights=weights).peaks.size == 0


@pytest.mark.parametrize(
    ("load", "own", "foreign"),
    [(load_model, SHIPPED, WEIGHTS), (load_beat_weights, WEIGHTS, SHIPPED)],
)
def test_a_damaged_or_foreign_model_is_refused(tmp_path, load, own, foreign):
    path, arrays = tmp_path / "model.npz", dict(np.load(own))
    name = next(name for name in arrays if name != "format_version")
    for content, message in (
        (b"", "damaged"),
        (own.read_bytes()[:5000], "damaged"),
        (foreign.read_bytes(), "another model"),
        ({name: arrays[name] * np.nan}, "no usable numbers"),
        ({name: arrays[name].astype(object)}, "damaged"),
        ({name: np.zeros(3_000_000)}, "too large"),
        ({"format_version": "1"}, "names no format"),
        ({"format_version": 99}, "Upgrade"),
    ):
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            np.savez(path, **(arrays | content))
        with pytest.raises(PaflineError, match=f"model.npz: .*{message}"):
            load(path)
