import numpy as np
import pytest
from scipy.stats import entropy
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC

from pafline.models.backend import keras
from pafline.models.saving import with_standardizing
from pafline.models.scaling import fit_scaler
from pafline.studies import load_study
from pafline.studies.episodes_bilstm.episodes import (
    find_endpoints,
    has_af,
    measure_rr_windows,
    settle_verdict,
    vote_on_seconds,
)
from pafline.studies.screen_cnn.heads import apply_head, fit_head

RNG = np.random.default_rng(0)
TRUTH = np.tile([0, 1], 30)
TABLE = RNG.normal(size=(60, 48)) + 1.2 * TRUTH[:, None] * (np.arange(48) < 12)


@pytest.mark.parametrize(("name", "peer"), [("minmax", MinMaxScaler), ("zscore", StandardScaler)])
def test_scalers_equal_scikit_learns_and_silence_a_constant(name, peer):
    np.testing.assert_allclose(fit_scaler(TABLE, name).apply(TABLE), peer().fit_transform(TABLE))
    constant = 800 + RNG.normal(size=(60, 1)) * 1e-13
    assert not fit_scaler(constant, name).apply(constant).any()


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


@pytest.mark.parametrize("seed", range(4))
def test_the_verdict_from_few_windows_is_that_from_all(seed):
    rng, verdicts = np.random.default_rng(seed), set()
    for size in (0, 1, 4, 7, *rng.integers(8, 700, 40)):
        every = rng.random(size) * rng.uniform(0.5, 0.9)
        known = np.where(rng.random(size) < rng.random() / 2, every, np.nan)
        verdicts.add(verdict := has_af(every >= 0.5))
        assert settle_verdict(known, every.__getitem__) == verdict
    assert verdicts == {False, True}


@pytest.mark.parametrize(("probability", "most"), [(0.0, 900), (1.0, 120)])
def test_a_clear_record_needs_few_of_its_windows(probability, most):
    asked = []

    def compute(windows):
        asked.extend(windows)
        return np.full(windows.size, probability)

    assert settle_verdict(np.full(2000, np.nan), compute) == bool(probability)
    assert len(set(asked)) == len(asked) <= most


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
