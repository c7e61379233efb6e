"""`pafline.analyze` on real recordings, against their annotations."""

import numpy as np
import pytest
import wfdb

import pafline
from pafline.datasets.physionet import cinc2017


def annotated_af_s(record):
    marks = wfdb.rdann(str(record), "atr")
    changes = [
        (sample / marks.fs, note.strip("\0"))
        for sample, note in zip(marks.sample, marks.aux_note, strict=True)
        if note.startswith("(")
    ]
    ends_s = [time_s for time_s, _ in changes[1:]] + [np.inf]
    return [(a, b) for (a, note), b in zip(changes, ends_s, strict=True) if note == "(AFIB"]


def lie_in(spans_s, times_s):
    return np.any([(start <= times_s) & (times_s < end) for start, end in spans_s], axis=0)


@pytest.mark.parametrize(("database", "record"), [("mitdb", "201"), ("afdb", "04746")])
def test_beats_are_flagged_as_annotated(real_data, database, record):
    path = real_data(database) / record
    beats = pafline.analyze(path.with_suffix(".hea")).beats
    truth = lie_in(annotated_af_s(path), beats["time_s"].to_numpy())
    assert np.mean(beats["is_af"].to_numpy() == truth) > 0.85


def test_strips_and_sinus_rhythm_get_their_labels(real_data):
    records = cinc2017.list_records(real_data("cinc2017"))
    kinds = [[r for r in records if r.label == label][:20] for label in ("no_af", "persistent_af")]
    strips = [real_data("cinc2017") / f"{record.path}.hea" for own in kinds for record in own]
    summary = pafline.analyze([*strips, real_data("mitdb") / "100.hea"]).summary
    called = summary["af_burden"].fill_null(0) > 0.5
    assert called[:20].sum() <= 1
    assert called[20:40].sum() >= 17
    assert summary["af_burden"][40] == 0
    assert summary["paf_probability"].is_null().to_list() == [True] * 40 + [False]


def test_copies_of_a_record_give_the_same_episodes(real_data, tmp_path):
    fs, gap_s = 360, (120, 150)
    ecg_mv = wfdb.rdrecord(str(real_data("mitdb") / "201"), sampto=600 * fs).p_signal[:, :1]
    holed = ecg_mv.copy()
    holed[gap_s[0] * fs : gap_s[1] * fs] = np.nan
    copies = {
        "plain": (ecg_mv, "ecg_mV"),
        "microvolts": (ecg_mv * 1000, "ecg_uV"),
        "inverted": (-ecg_mv, "ecg_mV"),
        "dead": (np.hstack([0 * ecg_mv, ecg_mv]), "ecg1_mV,ecg2_mV"),
        "holed": (holed, "ecg_mV"),
    }
    for name, (samples, header) in copies.items():
        np.savetxt(tmp_path / f"{name}.csv", samples, "%.5g", ",", header=header, comments="")
    tables = pafline.analyze(tmp_path, fs=fs)
    assert tables.summary["status"].to_list() == ["ok"] * 5

    def episodes_s(name):
        return tables.episodes.filter(record=name).select("start_s", "end_s").to_numpy()

    assert episodes_s("plain").size
    for name in ("microvolts", "inverted", "dead"):
        assert episodes_s(name) == pytest.approx(episodes_s("plain"), abs=2), name
    ((record, *unreadable_s, _),) = tables.unreadable.rows()
    assert (record, unreadable_s) == ("holed", pytest.approx(gap_s, abs=5))
    seconds = np.arange(600.0)
    expected = lie_in(episodes_s("plain"), seconds) & ~lie_in([unreadable_s], seconds)
    assert np.sum(lie_in(episodes_s("holed"), seconds) != expected) <= 12
