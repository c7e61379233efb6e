import numpy as np
import polars as pl
import pytest
from optuna.distributions import FloatDistribution
from scipy.stats import entropy
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC

from pafline.evaluation.splits import split_by_subject
from pafline.hrv.names import FEATURES
from pafline.models.backend import keras
from pafline.models.saving import with_standardizing
from pafline.models.scaling import fit_scaler
from pafline.studies import load_study
from pafline.studies.base import Task, Workbench
from pafline.studies.episodes_bilstm.episodes import (
    find_endpoints,
    has_af,
    measure_rr_windows,
    vote_on_seconds,
)
from pafline.studies.onset_hrv.network import Design, build_feature_cnn, fit_feature_cnn
from pafline.studies.onset_hrv.search import search
from pafline.studies.onset_hrv.training import Problem, fit_tuned_cnn, fit_tuned_logistic
from pafline.studies.screen_cnn.heads import apply_head, fit_head

RNG = np.random.default_rng(0)
TRUTH, SUBJECT = np.tile([0, 1], 30), np.repeat(np.arange(30), 2)
TABLE = RNG.normal(size=(60, 48)) + 1.2 * TRUTH[:, None] * (np.arange(48) < 12)


def problem(features):
    split = split_by_subject(TRUTH, SUBJECT, 3, 0)[0]
    inner = split_by_subject(TRUTH[split.train], SUBJECT[split.train], 2, 0)
    tuning = [type(split)(split.train[a], split.train[b]) for a, b in inner]
    return Problem(features, TRUTH, "zscore", split, tuning, seed=0)


@pytest.mark.parametrize(("name", "peer"), [("minmax", MinMaxScaler), ("zscore", StandardScaler)])
def test_scalers_equal_scikit_learns_and_silence_a_constant(name, peer):
    np.testing.assert_allclose(fit_scaler(TABLE, name).apply(TABLE), peer().fit_transform(TABLE))
    constant = 800 + RNG.normal(size=(60, 1)) * 1e-13
    assert not fit_scaler(constant, name).apply(constant).any()


@pytest.mark.parametrize("convolutions", [1, 2])
def test_the_fitting_graph_trains_as_keras_does(convolutions):
    design = Design(convolutions, 4, 4, dropout=0.0, units=8, learning_rate=0.003, l2=0.0)
    start = fit_feature_cnn(
        Design(**vars(design) | {"learning_rate": 0}), TABLE, TRUTH, TABLE, 1, 0
    )
    model = build_feature_cnn(design, start.weights, fit_scaler(TABLE, "none"))
    model.compile(keras.optimizers.Adam(0.003), "binary_crossentropy")
    for _ in range(10):
        model.train_on_batch(TABLE, TRUTH)
    ours = fit_feature_cnn(design, TABLE, TRUTH, TABLE, 10, 0)
    for weight, expected in zip(ours.weights, model.get_weights(), strict=True):
        np.testing.assert_allclose(weight, expected, atol=2e-4)


@pytest.mark.parametrize("kind", ["cnn", "logistic"])
def test_a_fit_learns_and_never_sees_its_test_rows(tmp_path, kind):
    def fit(features, name):
        if kind == "logistic":
            return fit_tuned_logistic(problem(features))
        return fit_tuned_cnn(problem(features), 4, 40, tmp_path / name)

    raw, (train, test) = 800 + 50 * TABLE, problem(TABLE).split
    fitted = fit(raw, "first")
    assert np.mean((fitted.probability[test] > 0.5) == TRUTH[test]) >= 0.8
    fitted.model.save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    np.testing.assert_allclose(loaded(raw)[:, 0], fitted.probability, atol=1e-4)
    raw[test] = 0
    assert (fit(raw, "second").probability[train] == fitted.probability[train]).all()


def test_shuffled_labels_land_at_chance_where_true_ones_do_not(tmp_path):
    study = load_study("onset_hrv")
    (tmp_path / "models").mkdir()
    samples = pl.DataFrame(TABLE, schema=list(FEATURES)).with_columns(
        dataset=pl.lit("made"),
        normalization=pl.lit("nhrv"),
        record=np.arange(60).astype(str),
        subject=SUBJECT.astype(str),
        truth=TRUTH,
    )
    settings = {"trials": 4, "epochs": 30, "folds": 3, "inner_folds": 2, "shuffles": 6, "seed": 0}
    auc = {}
    for name in ("nhrv_zscore", "nhrv_shuffled"):
        task = Task(name, "subject")
        own = study.task_settings(task, settings)
        outcome = study.train(
            Workbench(task, tmp_path, samples, [], own, tmp_path / name, tmp_path)
        )
        auc[name] = {s.metric: s.estimate for s in study.score(outcome.predictions, name, 500)}[
            "auc"
        ]
    assert auc["nhrv_zscore"].low > 0.8
    assert auc["nhrv_shuffled"].value == pytest.approx(0.5, abs=0.1)


def test_a_killed_search_resumes_to_the_same_trials(tmp_path):
    tried = []

    def objective(choice):
        tried.append(choice)
        if len(tried) == 20:
            raise KeyboardInterrupt
        return {"loss": (choice["x"] - 0.3) ** 2}

    def run(name):
        return search({"x": FloatDistribution(0, 1)}, objective, 12, 0, tmp_path / name)

    undisturbed = run("first")
    with pytest.raises(KeyboardInterrupt):
        run("second")
    assert run("second") == undisturbed
    assert len(tried) == 25  # only the trial that was under way is repeated


def test_heads_equal_scikit_learns_and_load_without_pickle(tmp_path):
    train, test, settings = TABLE[:40, :6], TABLE[40:, :6], load_study("screen_cnn").budgets["full"]

    def scores(kind):
        np.savez(
            tmp_path / "head.npz", **fit_head(kind, train, TRUTH[:40], {**settings, "seed": 0})
        )
        return apply_head(np.load(tmp_path / "head.npz"), test)

    knn = KNeighborsClassifier(
        2, metric="mahalanobis", metric_params={"VI": np.linalg.inv(np.cov(train.T))}
    )
    np.testing.assert_allclose(scores("knn"), knn.fit(train, TRUTH[:40]).predict_proba(test)[:, 1])
    for kind, svm in (
        ("linear_svm", SVC(kernel="linear", C=25)),
        ("gaussian_svm", SVC(C=11, gamma=1 / 5.7)),
    ):
        margin = svm.fit(train, TRUTH[:40]).decision_function(test)
        np.testing.assert_allclose(scores(kind), 1 / (1 + np.exp(-margin)))
    assert np.mean((scores("mlp") > 0.5) == TRUTH[40:]) >= 0.8


def test_a_saved_network_standardizes_its_own_input():
    model = with_standardizing(
        keras.Sequential([keras.Input((48, 1)), keras.layers.Flatten()]), 0.25
    )
    expected = 0.25 * StandardScaler().fit_transform(TABLE.T).T
    np.testing.assert_allclose(model(5 + 3 * TABLE[..., None]), expected, atol=1e-5)


def test_a_second_needs_four_of_its_five_windows():
    calls = np.zeros(200, bool)
    calls[50:53] = calls[100:104] = True
    assert np.flatnonzero(vote_on_seconds(calls)).tolist() == [103, 104]
    assert not has_af(calls)
    calls[104:108] = True  # 6 of 204 seconds
    assert has_af(calls)


def test_the_entropy_and_sd_of_five_intervals():
    rr_ms = np.array([800, 805, 600, 795, 1000.0])
    ((nats, sd),) = measure_rr_windows(rr_ms, bin_ms=50)
    assert (nats, sd) == pytest.approx((entropy([3, 1, 1]), rr_ms.std(ddof=1)))


def test_calls_become_the_challenges_endpoints():
    beats, calls = np.arange(105) * 100, np.zeros(100, bool)
    calls[20:60] = calls[80:83] = True
    assert find_endpoints(calls, beats, 10_500, 5, 0.9) == [[2200, 6200]]
    assert find_endpoints(np.ones(100, bool), beats, 10_500, 5, 0.9) == [[0, 10_499]]
    assert find_endpoints(np.zeros(100, bool), beats, 10_500, 5, 0.9) == []
