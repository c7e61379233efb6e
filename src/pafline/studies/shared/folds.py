"""Folds that depend on the people alone, so that studies of the same people share them."""

import polars as pl

from pafline.evaluation.splits import split_by_subject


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
