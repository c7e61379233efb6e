"""`pafline.analyze` on real recordings, against their annotations."""

import numpy as np
import pytest
import wfdb
from sklearn.metrics import brier_score_loss, roc_auc_score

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


def test_the_probabilities_and_the_doubt_follow_the_experts_marks(real_data):
    folder, names = real_data("mitdb"), ("103", "201", "202", "210", "219")
    tables = pafline.analyze([folder / f"{name}.hea" for name in names], progress=False)
    chances, truths, wrong, claims = [], [], {}, []
    for name in names:
        beats, true_s = tables.beats.filter(record=name).drop_nulls(), annotated_af_s(folder / name)
        truth = lie_in([(0, 0), *true_s], beats["time_s"].to_numpy())
        chances += beats["af_probability"].to_list()
        truths += truth.tolist()
        wrong[name] = np.mean(beats["is_af"].to_numpy() != truth)
        stretches = tables.model_rhythm.filter(record=name, rhythm="af")
        for start_s, end_s, chance in stretches.select("start_s", "end_s", "confidence").rows():
            claims.append((chance, lie_in(true_s, np.linspace(start_s, end_s)).mean() > 0.5))
        burden = tables.summary.filter(record=name)["model_af_burden"].item()
        assert burden == pytest.approx(lie_in([(0, 0), *true_s], np.arange(1805)).mean(), abs=0.07)
    assert brier_score_loss(truths, chances) < 0.25 * np.var(truths)  # which a constant scores
    assert np.mean(claims, axis=0)[0] == pytest.approx(np.mean(claims, axis=0)[1], abs=0.15)
    assert tables.summary["doubt"].to_list() == pytest.approx(list(wrong.values()), abs=0.07)
    assert tables.summary["doubt"].arg_min() == 0


def test_the_risks_rank_the_challenges_records_above_chance(real_data):
    """These records were learned from, so this guards the columns and is no score."""
    names = [f"{kind}{number:02}" for kind in "np" for number in range(1, 17)]
    summary = pafline.analyze([real_data("afpdb") / f"{name}.hea" for name in names]).summary
    assert summary["record"].to_list() == names
    has_paf = [name[0] == "p" for name in names]
    assert roc_auc_score(has_paf, summary["paf_probability"].fill_null(1)) > 0.7
    far, near = summary["onset_risk"][16:].fill_null(1).to_numpy().reshape(-1, 2).T
    assert np.mean(near > far) >= 0.75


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
