"""The studies `screen` and `forecast`: fitting, labels, splits and scores."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from pafline.datasets.base import Label, Record
from pafline.detection.trace import trace_beats
from pafline.engine.rhythm import label_rhythm, read_rhythm
from pafline.errors import PaflineError
from pafline.io.formats.wfdb.annotations import read_annotations
from pafline.io.inputs import open_input
from pafline.io.reviews import Decision
from pafline.recordings import BeatSeries
from pafline.risk.alarms import raise_alarms
from pafline.risk.assess import assess_risk
from pafline.risk.excerpts import cut_probes, find_probes
from pafline.risk.fitting import fit_logistic, level_off
from pafline.risk.history import read_history
from pafline.risk.model import Model, Term, read_models, shipped_models, to_probability
from pafline.risk.sinus import FEATURES
from pafline.studies.base import Task, Workbench
from pafline.studies.forecast import cohort
from pafline.studies.forecast import study as forecast
from pafline.studies.forecast.samples import cut_moments
from pafline.studies.forecast.terms import IS_FAR, IS_SCORED, SOON
from pafline.studies.screen import study as screen
from pafline.studies.shared.risk.nesting import cross_validate, read_features
from pafline.studies.shared.risk.rivals import score_gains

SETTINGS = {"folds": 3, "inner_folds": 2, "repeats": 2, "seed": 0}
ONSET_S = 9000


def open_bench(samples, folder):
    return Workbench(Task("nested", "subject"), folder, samples, [], SETTINGS, folder, folder)


def make_holter(seed, onset_s=ONSET_S, known_s=((0, 18_000),), decisions=(), gap_s=(0, 0)):
    """Five hours of beats, with early ones before a 10-minute episode, and 12 s of AF later."""
    rng, times_s = np.random.default_rng(seed), [0.5]
    while (now := times_s[-1]) < 18_000:
        is_early = rng.random() < (0.05 if 0 < onset_s - now < 1800 else 0.001)
        is_af = onset_s <= now < onset_s + 600
        times_s.append(now + (rng.uniform(0.35, 0.9) if is_af else 0.55 if is_early else 0.9))
    times_s = np.array([t for t in times_s[:-1] if not gap_s[0] < t < gap_s[1]])
    trace = trace_beats(beats := BeatSeries(times_s, 18_000.0))
    rhythm, af_s = read_rhythm(trace, decisions), [[onset_s, onset_s + 600], [12_000, 12_012]]
    labels = label_rhythm(rhythm, np.array(af_s), np.empty((0, 2)), np.reshape(known_s, (-1, 2)))
    return SimpleNamespace(opened=beats, trace=trace, rhythm=rhythm, rhythm_labels=labels)


def offer(sources):
    rows = pl.concat(
        tabulate(source).with_columns(record=pl.lit(str(n))) for n, source in enumerate(sources)
    ).with_columns(
        dataset=pl.lit("clinic"),
        subject="record",
        label=pl.lit(None, pl.String),
        subset=pl.lit(None, pl.String),
        status=pl.lit("ok"),
        segment=pl.int_range(pl.len()),
    )
    return SimpleNamespace(scan=lambda _: rows.lazy(), records=rows.unique("record"))


def score_all(study, predictions, variants):
    return pl.DataFrame(
        {"variant": variant, "dataset": s.dataset, "metric": s.metric, **s.estimate._asdict()}
        for variant in variants
        for s in study.score(predictions.filter(variant=variant), variant, 100)
    ).fill_nan(None)


@pytest.fixture(scope="module")
def unlabelled():
    return [make_holter(n, 8000 + 130 * n, known_s=()) for n in range(9)]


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


def test_a_risk_levels_off_where_the_true_rate_does():
    rng = np.random.default_rng(0)
    x = rng.uniform(-3, 6, 20_000)
    truth = rng.random(x.size) < to_probability(np.minimum(x, 1))
    model = level_off(Model(0.0, {"early": Term(1, 0, -9, 9)}), x, truth, np.ones(x.size))
    risks = to_probability(model.log_odds({"early": np.array([-2.0, 0, 6])}))
    assert risks == pytest.approx(to_probability(np.array([-2, 0, 1])), abs=0.03)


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


def test_a_reviewer_outranks_the_reference_and_that_the_detector():
    decisions = [Decision(3000, 3100, "af"), Decision(15_000, 15_100, "not_af")]
    source = make_holter(0, known_s=[(11_000, 18_000)], decisions=decisions)
    rows = tabulate(source).filter(memory_min=0)
    onsets = rows.filter(kind="onset", lead_s=0)
    assert onsets["time_s"].to_list() == pytest.approx([3000, ONSET_S], abs=5)
    assert onsets["is_checked"].to_list() == [True, False]
    # Nobody has looked at the time before the reviewer's episode.
    assert rows.filter("is_checked", IS_SCORED)["time_s"].min() == 11_040


def test_a_minute_before_a_long_gap_has_no_known_outcome():
    rows = tabulate(make_holter(0, known_s=(), gap_s=(4000, 5000))).filter(IS_SCORED, memory_min=0)
    assert rows.filter(pl.col("time_s") < 5000)["time_s"].max() == 2460


def test_too_few_onsets_are_counted_in_the_message(unlabelled):
    with pytest.raises(PaflineError, match=r"needs 4 onsets .* found 3 of 3 in 3 records"):
        forecast.STUDY.select(offer(unlabelled[:3]))


def test_a_large_cohort_is_thinned_and_keeps_its_rate_and_its_onsets(unlabelled, monkeypatch):
    whole = forecast.STUDY.select(material := offer(unlabelled)).samples
    monkeypatch.setattr(cohort, "WHOLE_HOURS", 15)
    monkeypatch.setattr(cohort, "FOLLOWED_HOURS", 5)
    thin = forecast.STUDY.select(material).samples
    assert thin.height < whole.height / 3
    assert thin.filter("is_followed")["record"].n_unique() == 1
    assert thin.filter(kind="onset").height == whole.filter(kind="onset").height
    rates = [rows.filter("is_scored", "is_even", memory_min=0)["truth"] for rows in (thin, whole)]
    assert rates[0].mean() == pytest.approx(rates[1].mean(), abs=0.01)


@pytest.mark.parametrize(
    ("effect", "people", "words"),
    [(0, 40, "is no better"), (3, 40, "is better than the baseline"), (3, 10, "too few people")],
)
def test_the_verdict_follows_the_paired_difference_in_auc(effect, people, words):
    rng, truth = np.random.default_rng(1), np.arange(people) % 2
    own, rival = rng.normal(size=people) + effect * truth, rng.normal(size=people)
    rows = pl.DataFrame(
        {"subject": range(people), "truth": truth, "probability": own, "baseline": rival}
    )
    ((metric, _, gain),) = score_gains("auc", rows, 200)
    assert gain.value == pytest.approx(roc_auc_score(truth, own) - roc_auc_score(truth, rival))
    scores = pl.DataFrame([{"variant": "rr", "dataset": "x", "metric": metric, **gain._asdict()}])
    assert words in screen.STUDY.verdict(scores.fill_nan(None))


def test_the_forecast_learns_a_warning_sign_and_the_true_rate_without_labels(unlabelled, tmp_path):
    material = offer(unlabelled)
    outcome = forecast.STUDY.train(open_bench(forecast.STUDY.select(material).samples, tmp_path))
    predictions = outcome.predictions.filter(variant="rr")
    scores = {s.metric: s.estimate for s in forecast.STUDY.score(predictions, "rr", 100)}
    assert scores["onset_auc"].value > 0.95 and scores["wearer_5min_within_auc"].value > 0.95
    assert scores["minute_rate"].value == pytest.approx(30 / 254, abs=0.005)
    assert scores["minute_mean_risk"].value == pytest.approx(30 / 254, abs=0.02)
    assert (scores["alarm_30_warned"].value, scores["alarm_30_warned"].n) == (1, 9)
    assert outcome.parameters["calibrated_to"] == forecast.TRUE_RATE
    shipped = outcome.predictions.filter(
        "is_scored", variant="shipped_rr", record="0", memory_min=0
    )
    risks = assess_risk(unlabelled[0].opened).risks[(shipped["time_s"] // 60 - 1).cast(int)]
    np.testing.assert_allclose(shipped["probability"], risks, 1e-4)
    verdict = forecast.STUDY.verdict(score_all(forecast.STUDY, outcome.predictions, ["rr"]))
    assert "the shipped model." in verdict and "9 are model-labelled" in verdict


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
