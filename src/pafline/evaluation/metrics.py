"""Measures of a two-class decision, from weighted samples so that resampling is cheap."""

import numpy as np

from pafline.arrays import AnyArray, FloatArray


def measure_confusion(
    tp: AnyArray, fp: AnyArray, fn: AnyArray, tn: AnyArray
) -> dict[str, AnyArray]:
    """Every measure of a confusion matrix. One whose denominator is 0 is NaN."""

    def ratio(top: AnyArray, bottom: AnyArray) -> AnyArray:
        return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), np.nan)

    return {
        "accuracy": ratio(tp + tn, tp + fp + fn + tn),
        "precision": ratio(tp, tp + fp),
        "recall": ratio(tp, tp + fn),
        "specificity": ratio(tn, tn + fp),
        "f1": ratio(2 * tp, 2 * tp + fp + fn),
        "false_negative_rate": ratio(fn, tp + fn),
        "false_positive_rate": ratio(fp, tn + fp),
        "negative_predictive_value": ratio(tn, tn + fn),
        "diagnostic_odds_ratio": ratio(tp * tn, fp * fn),
    }


def count_wins(truth: AnyArray, score: FloatArray, group: AnyArray) -> FloatArray:
    """How often a positive of group i outscores a negative of group j, ties counting half.

    `group` numbers the groups from 0. The sum over all pairs of groups, divided by the number
    of pairs of samples, is the area under the ROC curve.
    """
    positive, size = truth.astype(bool), group.max() + 1
    wins = np.zeros((size, size))
    for j in np.unique(group[~positive]):
        rivals = np.sort(score[~positive & (group == j)])
        below = np.searchsorted(rivals, score[positive], "left")
        tied_or_below = np.searchsorted(rivals, score[positive], "right")
        wins[:, j] = np.bincount(group[positive], (below + tied_or_below) / 2, size)
    return wins


def roc_curve(truth: AnyArray, score: FloatArray) -> tuple[FloatArray, FloatArray]:
    """False and true positive rates at every threshold, from (0, 0) to (1, 1)."""
    from sklearn import metrics  # slow to import, and only the studies' figures need it

    false, true, _ = metrics.roc_curve(truth, score, drop_intermediate=False)
    return np.nan_to_num(false), np.nan_to_num(true)
