"""What puts the studies of screening on the same people and folds."""

import polars as pl

from pafline.evaluation.splits import Split, split_by_fold
from pafline.studies.base import RECORD, Material
from pafline.studies.shared.folds import draw_folds
from pafline.studies.shared.segment_rows import WITH_PAF


def list_people(material: Material, samples: pl.DataFrame) -> pl.DataFrame:
    """Everybody in the data sets of `samples`, so that a study's exclusions move no fold."""
    unusable = material.records.join(samples, on="dataset", how="semi").join(
        samples, on=RECORD, how="anti"
    )
    unusable = unusable.with_columns(truth=pl.col("label").is_in(WITH_PAF).cast(pl.Int8))
    frames = [rows.select("dataset", "subject", "truth") for rows in (samples, unusable)]
    return pl.concat(frames).unique(maintain_order=True)


def split_people(people: pl.DataFrame, subject: pl.Series, folds: int, seed: int) -> list[Split]:
    """The folds of `people`, as rows of `subject`."""
    return split_by_fold(subject.replace_strict(draw_folds(people, folds, seed)).to_numpy())


def average_segments(predictions: pl.DataFrame) -> pl.DataFrame:
    """Each person's mean probability."""
    people = predictions.group_by("subject", "truth").agg(
        pl.col("dataset", "fold").first(), pl.col("probability").mean()
    )
    return people.sort("subject", "truth")


def name_people(people: pl.DataFrame) -> pl.DataFrame:
    """Add `sample`: the subject without the data set's name, which only some cohorts prefix."""
    name = pl.col("subject").str.strip_prefix(pl.col("dataset") + "/")
    return people.with_columns(sample=pl.format("{}/{}", name, "truth"))
