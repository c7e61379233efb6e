"""Ways to split samples into training and test rows."""

import warnings
from typing import NamedTuple

import numpy as np
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold

from pafline.arrays import AnyArray, IntArray


class Split(NamedTuple):
    train: IntArray
    test: IntArray


def split_by_subject(truth: AnyArray, subject: AnyArray, folds: int, seed: int) -> list[Split]:
    """Make folds that keep each person on one side, with the classes as even as that allows.

    Parameters
    ----------
    truth, subject
        The class and the person of each row.
    folds, seed
        With fewer people than `folds`, each person is a fold.

    Returns
    -------
    list of Split
        Each has the row numbers `train` and `test`.

    Examples
    --------
    >>> splits = pafline.evaluation.split_by_subject(np.arange(6) % 2, np.arange(6) // 2, 3, seed=0)
    >>> sorted(split.test.tolist() for split in splits)
    [[0, 1], [2, 3], [4, 5]]
    """
    folds = min(folds, np.unique(subject).size)
    can_stratify = np.unique(truth, return_counts=True)[1].max() >= folds
    splitter = (StratifiedGroupKFold if can_stratify else GroupKFold)(
        folds, shuffle=True, random_state=seed
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        return [Split(*rows) for rows in splitter.split(truth, truth, subject) if rows[1].size]


def split_by_fold(fold: AnyArray) -> list[Split]:
    """A split for each fold that occurs, given the fold that tests each row."""
    return [Split(np.flatnonzero(fold != n), np.flatnonzero(fold == n)) for n in np.unique(fold)]


def split_regardless_of_person(truth: AnyArray, folds: int, seed: int) -> list[Split]:
    """Folds over samples, with even classes. People land on both sides: for `paper` only."""
    return split_by_subject(truth, np.arange(truth.size), folds, seed)


def hold_out(rows: IntArray, truth: AnyArray, subject: AnyArray, share: float, seed: int) -> Split:
    """Set aside about `share` of `rows`, by whole subjects, for validation.

    Of the possible parts it takes the first that leaves both classes on both sides, or else on
    the training side.
    """

    def classes(split: Split) -> tuple[int, int]:
        return np.unique(truth[split.train]).size, np.unique(truth[split.test]).size

    splits = split_by_subject(truth[rows], subject[rows], round(1 / share), seed)
    best = max((Split(rows[train], rows[test]) for train, test in splits), key=classes)
    if classes(best)[0] == np.unique(truth[rows]).size:
        return best
    # Among very few people, every such part can hold a whole class. One person alone may not.
    alone = (subject[rows] == name for name in np.unique(subject[rows]))
    return max((Split(rows[~own], rows[own]) for own in alone), key=classes)


def shuffle_labels(truth: AnyArray, subject: AnyArray, rng: np.random.Generator) -> AnyArray:
    """Shuffle labels within each person, and whole sets of them among people with as many rows.

    That keeps the design, such as one record of each class a person. A free shuffle unbalances
    the folds, each against its training rows, and so drags pooled scores below chance.
    """
    rows = [np.flatnonzero(subject == name) for name in np.unique(subject)]
    shuffled = truth.copy()
    for size in sorted({own.size for own in rows}):
        alike = np.array([own for own in rows if own.size == size])
        shuffled[alike] = rng.permuted(truth[rng.permutation(alike)], axis=1)
    return shuffled
