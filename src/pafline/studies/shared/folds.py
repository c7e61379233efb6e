"""Folds of people that several studies share, so that their scores compare."""

import numpy as np
import polars as pl

from pafline.arrays import IntArray
from pafline.evaluation.splits import Split, split_by_fold, split_by_subject
from pafline.studies.base import RECORD


def draw_folds(rows: pl.DataFrame, folds: int, seed: int) -> dict[str, int]:
    """Each person's fold, with each data set's classes spread evenly.

    `rows` have a dataset, a subject and a truth. How many rows a person has does not matter.
    """
    kind = pl.format("{}/{}", pl.col("dataset").min(), pl.col("truth").max())
    people = rows.group_by("subject").agg(kind=kind).sort("subject")
    names = people["subject"].to_numpy()
    if names.size < 2:
        return dict.fromkeys(names, 0)
    splits = split_by_subject(people["kind"].rank("dense").to_numpy(), names, folds, seed)
    return {name: fold for fold, split in enumerate(splits) for name in names[split.test]}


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
            splits = split_by_subject(own["truth"].to_numpy(), subject, folds, seed)
            tests = [split.test for split in splits]
        fold_of |= {str(name): n for n, test in enumerate(tests) for name in subject[test]}
    return split_by_fold(samples["subject"].replace_strict(fold_of).to_numpy())
