"""The studies `screen` and `forecast`: fitting, labels, splits and scores."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from pafline.datasets.base import Label, Record
from pafline.io.inputs import open_input
from pafline.io.wfdb.annotations import Rhythm, read_annotations
from pafline.recordings import BeatSeries
from pafline.risk.alarms import raise_alarms
from pafline.risk.assess import assess_risk
from pafline.risk.excerpts import cut_probes, find_probes
from pafline.risk.fitting import fit_logistic
from pafline.risk.history import read_history
from pafline.risk.model import Model, read_models, shipped_models, to_probability
from pafline.risk.sinus import FEATURES
from pafline.studies.base import Task, Workbench
from pafline.studies.forecast import study as forecast
from pafline.studies.forecast.samples import cut_moments
from pafline.studies.forecast.terms import IS_FAR, IS_SCORED, SOON
from pafline.studies.screen import study as screen
from pafline.studies.shared.risk.nesting import cross_validate, read_features

SETTINGS = {"folds": 3, "inner_folds": 2, "repeats": 2, "seed": 0}
ONSET_S = 9000


def open_bench(samples, folder):
    return Workbench(Task("nested", "subject"), folder, samples, [], SETTINGS, folder, folder)


def make_holter(seed, onset_s=ONSET_S):
    """Five hours of beats, with early ones before a 10-minute episode, and 12 s of AF later."""
    rng, times_s = np.random.default_rng(seed), [0.5]
    while (now := times_s[-1]) < 18_000:
        is_early = rng.random() < (0.05 if 0 < onset_s - now < 1800 else 0.001)
        is_af = onset_s <= now < onset_s + 600
        times_s.append(now + (rng.uniform(0.35, 0.9) if is_af else 0.55 if is_early else 0.9))
    edges_s = [0, onset_s, onset_s + 600, 12_000, 12_012, 18_000]
    rhythms = [Rhythm(("N", "AFIB")[i % 2], *edges_s[i : i + 2]) for i in range(5)]
    beats = BeatSeries(np.array(times_s[:-1]), 18_000.0)
    marks = SimpleNamespace(rhythms=rhythms)
    return SimpleNamespace(opened=beats, duration_s=18_000.0, rhythm_annotations=marks)


def tabulate(source):
    columns = cut_moments(source)
    return pl.DataFrame(
        columns | {"reason": pl.Series(columns["reason"].tolist(), dtype=pl.String)}
    )


def make_windows(effect):
    """60 people, in two data sets that share ten of them, whose features are mostly their own."""
    rng, person = np.random.default_rng(0), np.repeat(np.r_[0:35, 25:60], 2)
    features = {name: rng.normal(size=60)[person] for name in FEATURES}
    features["atrial"] += effect * (person % 2)
    dataset = np.repeat(["a", "b"], 70)
    return pl.DataFrame(features).with_columns(
        subject=pl.Series(person).cast(pl.String),
        record=pl.Series(person).cast(pl.String),
        truth=person % 2,
        dataset=dataset,
        source=dataset,
        view=pl.lit("rr"),
        length_min=np.tile([30, 5], 70),
        sinus_s=1800.0,
        pooled=False,
    )


def test_the_regression_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(300, 4)), rng.uniform(0.2, 2, 300)
    truth = rng.random(300) < to_probability(x @ [1, -2, 0, 0.5] - 1)
    peer = LogisticRegression(C=1 / (0.1 * weights.sum()), tol=1e-10).fit(x, truth, weights)
    own = fit_logistic(list(x.T), truth, weights, np.full(4, 0.1))
    assert own == pytest.approx([*peer.intercept_, *peer.coef_[0]], abs=1e-4)


def test_no_model_predicts_a_person_whom_it_has_seen(tmp_path):
    seen = []

    def learn(rows, variant):
        assert rows.n_unique(["subject", "inner_fold"]) == rows["subject"].n_unique()
        seen.append(set(rows["subject"]))
        return Model(0.0, {}), ["constant"]

    outcome, _ = cross_validate(open_bench(make_windows(0), tmp_path), learn, pl.lit(True), [])
    rounds = outcome.predictions.partition_by("variant", "repeat", "fold")
    assert len(rounds) == 2 * 2 * 3 + 2
    assert not any(set(test["subject"]) & train for test, train in zip(rounds, seen, strict=True))
    assert outcome.predictions.filter(variant="rr").height == 2 * 140


@pytest.mark.parametrize(("effect", "low", "high"), [(0, 0.2, 0.65), (3, 0.9, 1)])
def test_screening_finds_an_effect_and_invents_none(tmp_path, effect, low, high):
    predictions = screen.STUDY.train(open_bench(make_windows(effect), tmp_path)).predictions
    rows = predictions.filter(variant="rr", source="a")
    scores = {s.metric: s.estimate for s in screen.STUDY.score(rows, "rr", 100)}
    windows = rows.filter(length_min=30)
    assert low < scores["auc"].value <= high and scores["auc"].n == 35
    assert scores["auc"].value == pytest.approx(
        roc_auc_score(windows["truth"], windows["probability"]), abs=0.005
    )
    assert list(read_models(tmp_path / "models/screen.json")) == ["rr"]


def test_moments_are_labelled_by_the_definitions_and_described_as_analyze_does():
    source = make_holter(0)
    rows = tabulate(source).filter(memory_min=0)

    def minutes(*conditions):
        return (rows.filter(*conditions)["time_s"] // 60).cast(int).to_list()

    # The onset's own minute is too close, and 12 s of AF are no episode.
    assert minutes(IS_SCORED, SOON) == list(range(120, 150))
    assert max(minutes(IS_SCORED)) == 269
    assert minutes(IS_FAR) == list(range(31, 106))
    assert (ONSET_S - rows.filter(kind="onset")["time_s"]).to_list() == [0, 10, 300, 900, 1800]

    model, own = shipped_models("forecast")["rr"], rows.filter(kind="minute")
    risks = to_probability(model.log_odds(read_features(own, list(model.terms))))
    expected = assess_risk(source.opened).risks
    np.testing.assert_allclose(np.where(own["reason"].is_null(), risks, np.nan), expected, 1e-5)


def test_the_forecast_learns_a_warning_sign_and_the_true_rate(tmp_path):
    rows = pl.concat(
        tabulate(make_holter(n, 8000 + 130 * n)).with_columns(record=pl.lit(str(n)))
        for n in range(9)
    ).with_columns(
        dataset=pl.lit("clinic"),
        subject="record",
        label=pl.lit(None, pl.String),
        subset=pl.lit(None, pl.String),
        status=pl.lit("ok"),
        segment=pl.int_range(pl.len()),
    )
    material = SimpleNamespace(scan=lambda _: rows.lazy(), records=rows.unique("record"))
    outcome = forecast.STUDY.train(open_bench(forecast.STUDY.select(material).samples, tmp_path))
    predictions = outcome.predictions.filter(variant="rr")
    scores = {s.metric: s.estimate for s in forecast.STUDY.score(predictions, "rr", 100)}
    assert scores["onset_auc"].value > 0.95 and scores["wearer_5min_within_auc"].value > 0.95
    assert scores["minute_rate"].value == pytest.approx(30 / 254, abs=0.005)
    assert scores["minute_mean_risk"].value == pytest.approx(30 / 254, abs=0.02)
    assert (scores["alarm_30_warned"].value, scores["alarm_30_warned"].n) == (1, 9)
    assert outcome.parameters["calibrated_to"] == forecast.TRUE_RATE


def test_an_alarm_stands_for_the_horizon_or_until_the_onset():
    times_s = np.arange(0, 6000, 600.0)
    to_onset_s = np.where(times_s < 2500, 2500 - times_s, np.inf)
    raised = raise_alarms(times_s, times_s != 4800, to_onset_s, 1800)
    assert times_s[raised].tolist() == [0, 1800, 3000, 5400]


def test_an_excerpt_is_found_in_its_holter_and_in_no_other(real_data):
    probes = cut_probes(read_history(open_input(real_data("afpdb") / "p13.hea")).times_s)
    own, other = (
        read_annotations(real_data("afdb") / name, "qrs").beat_times_s
        for name in ("04746", "04048")
    )
    assert find_probes(own, probes).any() and not find_probes(other, probes).any()


def test_a_paced_rhythm_identifies_nobody():
    assert cut_probes(np.arange(2000) * 0.857) == []


def test_a_cohort_that_may_not_feed_a_study_does_not_start_it():
    def cohort(label, duration_s=9e4):
        return [("x", Record(n, n, n, label, rhythms="atr", duration_s=duration_s)) for n in "abcd"]

    assert screen.STUDY.can_run(cohort(Label.PAF, 300) + cohort(Label.NO_AF, 300))
    assert not screen.STUDY.can_run(cohort(Label.PAF, 60) + cohort(Label.NO_AF, 60))
    assert not forecast.STUDY.can_run(cohort(None))
    assert forecast.STUDY.can_run(cohort(Label.PAROXYSMAL_AF))
    assert not screen.STUDY.can_run(cohort(Label.PAROXYSMAL_AF))
