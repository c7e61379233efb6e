"""The statistics against published values, other libraries, and trials whose truth is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.nonparametric import rank_compare_2indep
from trials import FREIREICH, draw_burdens, draw_times

from pafline.trial import ranks, survival

WEEKS = np.concatenate(list(FREIREICH.values())).astype(float)
TIMES = np.abs(WEEKS), WEEKS > 0, np.repeat([0, 1], 21)


def test_freireichs_trial_gives_its_published_numbers():
    assert survival.compare_curves(*TIMES).value == pytest.approx(16.79, abs=0.005)
    fit = survival.fit_cox(*TIMES, 2)
    assert fit.ratios[0][:3] == pytest.approx((0.208, 0.093, 0.466), abs=0.0005)
    assert fit.proportionality.p > 0.5


def test_a_curve_and_its_interval_are_those_of_scipy():
    days, event = TIMES[0][21:], TIMES[1][21:]
    curve = survival.estimate_curve(days, event)
    theirs = stats.ecdf(stats.CensoredData.right_censored(days, ~event)).sf
    with np.errstate(all="ignore"):
        limits = theirs.confidence_interval(method="log-log")
    for ours, line in zip((curve.free, curve.low, curve.high), (theirs, *limits), strict=True):
        assert ours[1:] == pytest.approx(line.evaluate(curve.days[1:]))
    assert curve.find_median()[:3] == (23, 13, None)


def test_without_censoring_the_restricted_mean_is_a_plain_mean():
    days = TIMES[0][:21]
    mean, variance = survival.estimate_curve(days, TIMES[1][:21]).restrict_mean(14)
    assert (mean, variance) == pytest.approx(
        (days.clip(max=14).mean(), days.clip(max=14).var() / 21)
    )


def test_crossing_hazards_give_the_statistic_of_lifelines():
    rng, arm = np.random.default_rng(1), np.arange(300) % 2
    age = rng.normal(60, 9, 300)
    onset = np.where(arm, rng.weibull(2, 300), rng.weibull(0.8, 300)) * np.exp((60 - age) / 30)
    last = rng.uniform(0, 3, 300)
    fit = survival.fit_cox(np.minimum(onset, last), onset < last, arm, 2, age[:, None])
    # From lifelines 0.30, whose time scale is the curve at each event, and not just before it.
    assert [one.value for one in fit.ratios] == pytest.approx([1.240844, 1.033211], abs=1e-5)
    assert fit.proportionality.value == pytest.approx(50.1, rel=0.01)


@pytest.mark.parametrize(
    ("days", "arm", "cause"),
    [
        ([1, 2, 3, 4, -9, -9], [0, 1, 0, 1, 0, 1], "too few events"),
        ([1, 2, 3, 4, 5, -9], [0, 0, 0, 0, 0, 1], "an arm has none"),
        ([1, 2, 3, 4, 5, 6], [0, 0, 0, 1, 1, 1], "infinite"),
    ],
)
def test_a_ratio_that_the_events_cannot_give_is_explained(days, arm, cause):
    (ratio,) = survival.fit_cox(np.abs(days), np.array(days) > 0, np.array(arm), 2).ratios
    assert ratio.value is None
    assert cause in ratio.note


def test_a_strong_effect_in_a_small_arm_is_found():
    arm = (np.arange(400) < 12).astype(int)
    days = np.random.default_rng(0).exponential(1 / 40.0**arm)
    (ratio,) = survival.fit_cox(days, np.ones(400, bool), arm, 2).ratios
    assert ratio.low < 40 < ratio.high


def test_one_in_twenty_trials_without_an_effect_is_significant():
    rng = np.random.default_rng(0)
    trials = [draw_times(rng, 100, ratio=1) for _ in range(400)]
    fits = [survival.fit_cox(*times, 2) for times in trials]
    assert 0.025 < np.mean([survival.compare_curves(*t).p < 0.05 for t in trials]) < 0.075
    assert 0.925 < np.mean([f.ratios[0].low < 1 < f.ratios[0].high for f in fits]) < 0.975
    assert np.mean([fit.proportionality.p < 0.05 for fit in fits]) < 0.075


@pytest.mark.parametrize(("people", "zeros"), [(25, 0.6), (100, 0.8)])
def test_so_it_is_with_burdens_that_are_mostly_zero(people, zeros):
    rng = np.random.default_rng(0)
    trials = [draw_burdens(rng, 2 * people, zeros).reshape(2, -1) for _ in range(400)]
    indices, means = (
        [f(*own) for own in trials] for f in (ranks.compare_ranks, ranks.compare_means)
    )
    assert 0.025 < np.mean([one.p < 0.05 for one in indices]) < 0.075
    assert 0.925 < np.mean([one.low < 0.5 < one.high for one in indices if one.low]) < 0.98
    assert 0.925 < np.mean([one.low < 0 < one.high for one in means if one.low]) < 0.98


def test_with_few_people_in_af_the_test_is_fishers_and_no_interval_is_given():
    found = ranks.compare_ranks(np.zeros(20), np.append(np.zeros(16), np.full(4, 0.2)))
    assert found.p == pytest.approx(stats.fisher_exact([[0, 20], [4, 16]]).pvalue, abs=0.01)
    assert (found.value, found.low) == (pytest.approx(0.4), None)


@given(st.integers(0, 2**32))
def test_the_index_and_the_means_are_those_of_other_libraries(seed):
    rng = np.random.default_rng(seed)
    arm, control = draw_burdens(rng, 90, 0.5), draw_burdens(rng, 60, 0.4)
    ours, theirs = ranks.compare_ranks(arm, control), rank_compare_2indep(arm, control)
    assert ours.value == pytest.approx(theirs.prob1)
    assert (ours.low, ours.high) == pytest.approx(theirs.conf_int(), abs=0.01)
    welch = stats.ttest_ind(arm, control, equal_var=False).confidence_interval()
    assert ranks.compare_means(arm, control)[1:3] == pytest.approx(tuple(welch))
