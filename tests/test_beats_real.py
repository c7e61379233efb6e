"""Accuracy floors of the beat detector on annotated recordings."""

import numpy as np
import pytest
import wfdb
from scipy.signal import resample_poly

from pafline.ecg.beats import detect_beats
from pafline.evaluation.beat_matching import match_beats

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


def read(path, annotator="atr"):
    record, notes = wfdb.rdrecord(str(path)), wfdb.rdann(str(path), annotator)
    is_beat = np.isin(notes.symbol, BEAT_SYMBOLS)
    symbols = np.array(notes.symbol)[is_beat]
    return record.p_signal, record.fs, notes.sample[is_beat] / record.fs, symbols


def read_all(folder, pattern="*.hea", annotator="atr"):
    return [read(path.with_suffix(""), annotator) for path in sorted(folder.glob(pattern))]


def error_rate(records, lead=0):
    errors = sum(
        match_beats(beats_s, detect_beats(leads[:, lead], fs)).errors
        for leads, fs, beats_s, _ in records
    )
    return errors / sum(beats_s.size for _, _, beats_s, _ in records)


@pytest.fixture(scope="module")
def mitdb(real_data):
    return read_all(real_data("mitdb"))


def test_mitdb_has_at_most_800_errors(mitdb):
    assert sum(beats_s.size for _, _, beats_s, _ in mitdb) == 109_494
    assert error_rate(mitdb) <= 800 / 109_494


def test_mitdb_second_lead(mitdb):
    assert error_rate(mitdb, lead=1) < 0.02


def test_mitdb_at_128_hz_keeps_its_accuracy_and_its_premature_atrial_beats(mitdb):
    errors, atrial_found = 0, []
    for leads, _, beats_s, symbols in mitdb:
        ecg = resample_poly(leads[:, 0], 16, 45, padtype="line")
        match = match_beats(beats_s, detect_beats(ecg, 128))
        errors += match.errors
        atrial_found.extend(np.isin(np.flatnonzero(symbols == "A"), match.reference_index))
    assert errors <= 800
    assert np.mean(atrial_found) > 0.998


def test_cpsc2021(real_data):
    assert error_rate(read_all(real_data("cpsc2021")), lead=1) < 0.005


def test_afpdb_agrees_with_its_unaudited_beats(real_data):
    assert error_rate(read_all(real_data("afpdb"), "p[01]?.hea", "qrs")) < 0.01


@pytest.mark.parametrize("number", range(0, 48, 6))
def test_a_chunk_with_a_minute_of_margin_has_the_beats_of_the_whole(mitdb, number):
    leads, fs, _, _ = mitdb[number]
    whole_s = detect_beats(leads[:, 0], fs)
    chunk_s = 540 + detect_beats(leads[540 * fs : 1260 * fs, 0], fs)
    whole_s, chunk_s = (times[(times > 600) & (times < 1200)] for times in (whole_s, chunk_s))
    np.testing.assert_allclose(chunk_s, whole_s, rtol=0, atol=1e-5)
