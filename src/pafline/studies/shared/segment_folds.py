"""Folds of people that the detectors share, so that their scores compare."""

import numpy as np
import polars as pl

from pafline.arrays import IntArray
from pafline.evaluation.splits import Split, split_by_fold, split_by_subject
from pafline.studies.base import RECORD


def split_each_dataset(samples: pl.DataFrame, folds: int, seed: int) -> list[Split]:
    """Folds over rows that have a dataset, a record, a subject and a `truth` of 1 for AF.

    Each data set is dealt out by itself, by which of its records have AF. So its folds depend
    neither on how a study cuts the records nor on the other data sets that it learns from.
    """
    records = samples.group_by(RECORD).agg(pl.col("subject").first(), pl.col("truth").max())
    fold_of: dict[str, int] = {}
    for own in records.sort(RECORD).partition_by("dataset"):
        subject = own["subject"].to_numpy().astype(str)
        tests: list[IntArray] = [np.arange(own.height)]
        if own["subject"].n_unique() > 1:
            tests = [
                s.test for s in split_by_subject(own["truth"].to_numpy(), subject, folds, seed)
            ]
        fold_of |= {str(name): n for n, test in enumerate(tests) for name in subject[test]}
    return split_by_fold(samples["subject"].replace_strict(fold_of).to_numpy())
