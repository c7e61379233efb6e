"""Comparing people's values that may be mostly zero and heavily skewed, such as burdens."""

import numpy as np
from scipy import special, stats

from pafline.arrays import FloatArray
from pafline.trial.estimates import Estimate

FEWEST_PEOPLE = 3  # in each arm, for a test
FEWEST_UNTIED = 10  # people off the commonest value, for an interval
ASYMPTOTIC_FROM = 30  # such people. With fewer, the normal approximation of the test is poor.
PERMUTATIONS = 9999


def compare_ranks(arm: FloatArray, control: FloatArray) -> Estimate:
    """The chance that a person of `arm` has a higher value than a control, a tie counting half.

    p is that of the Wilcoxon-Mann-Whitney test. The interval is Brunner and Munzel's (2000), on
    the logit scale.
    """
    if min(arm.size, control.size) < FEWEST_PEOPLE:
        return Estimate(note=f"no estimate: an arm has fewer than {FEWEST_PEOPLE} people")
    if not (untied := _count_untied(arm, control)):
        return Estimate(note="no estimate: everyone has the same value")
    ranks = np.split(stats.rankdata(np.concatenate([arm, control])), [arm.size])
    beaten = (ranks[0] - stats.rankdata(arm)) / control.size
    beating = (ranks[1] - stats.rankdata(control)) / arm.size
    index = float(beaten.mean())
    if untied >= ASYMPTOTIC_FROM and min(arm.size, control.size) >= FEWEST_UNTIED:
        p = float(stats.mannwhitneyu(arm, control, method="asymptotic").pvalue)
    else:
        p = _permute(ranks[0], ranks[1])
    parts = np.array([own.var(ddof=1) / own.size for own in (beaten, beating)])
    if untied < FEWEST_UNTIED or not parts.any():
        why = (
            _say_tied(untied) if untied < FEWEST_UNTIED else "no interval: the arms do not overlap"
        )
        return Estimate(index, p=p, note=why)
    freedom = parts.sum() ** 2 / np.sum(parts**2 / [arm.size - 1, control.size - 1])
    reach = stats.t.ppf(0.975, freedom) * np.sqrt(parts.sum()) / (index * (1 - index))
    low, high = special.expit(special.logit(index) + np.array([-reach, reach]))
    return Estimate(index, low, high, p)


def compare_means(arm: FloatArray, control: FloatArray) -> Estimate:
    """The difference, with Welch's interval. It has no p, so that each endpoint has one test."""
    if min(arm.size, control.size) < FEWEST_PEOPLE:
        return Estimate(note=f"no estimate: an arm has fewer than {FEWEST_PEOPLE} people")
    difference, untied = float(arm.mean() - control.mean()), _count_untied(arm, control)
    parts = np.array([own.var(ddof=1) / own.size for own in (arm, control)])
    if untied < FEWEST_UNTIED or not (np.ptp(arm) or np.ptp(control)):
        return Estimate(difference, note=_say_tied(untied))
    freedom = parts.sum() ** 2 / np.sum(parts**2 / [arm.size - 1, control.size - 1])
    reach = stats.t.ppf(0.975, freedom) * np.sqrt(parts.sum())
    return Estimate(difference, difference - reach, difference + reach)


def judge_changes(changes: FloatArray) -> Estimate:
    """Of the people whose value changed, the share in whom it fell, with the exact sign test.

    Unlike the signed-rank test, this does not take the changes to be symmetric.
    """
    if not (changed := np.count_nonzero(changes)):
        return Estimate(note="no estimate: nobody's value changed")
    test = stats.binomtest(int(np.sum(changes < 0)), int(changed))
    low, high = test.proportion_ci()
    return Estimate(test.statistic, low, high, test.pvalue)


def _permute(arm: FloatArray, control: FloatArray) -> float:
    """The two-sided p of the rank sum, from seeded random allocations of the people to arms."""
    ranks, counts = np.unique(np.concatenate([arm, control]), return_counts=True)
    drawn = np.random.default_rng(0).multivariate_hypergeometric(counts, arm.size, PERMUTATIONS)
    expected = arm.size * (counts.sum() + 1) / 2
    as_far = np.abs(drawn @ ranks - expected) >= abs(arm.sum() - expected)
    return float((as_far.sum() + 1) / (PERMUTATIONS + 1))


def _count_untied(*samples: FloatArray) -> int:
    counts = np.unique(np.concatenate(samples), return_counts=True)[1]
    return int(counts.sum() - counts.max())


def _say_tied(untied: int) -> str:
    return f"no interval: only {untied} people differ from the commonest value"
