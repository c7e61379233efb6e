"""The tasks of `onset_hrv`, and what their names mean."""

from typing import NamedTuple

import polars as pl

from pafline.studies.base import Task

SCALINGS = ("none", "minmax", "zscore")
SCORED = "_scored"  # ends the name of a task whose search is judged by the records that are scored
FORECAST = "forecast"  # the task that refits pafline's own model and its baseline
FINAL = "final"  # the fold of the model that is tested on the Holter records
IS_EXTERNAL = pl.col("fold") == FINAL
HOLTER_DATASETS = ("afdb", "ltafdb")


class Recipe(NamedTuple):
    normalization: str
    scaling: str
    model: str
    judge: str  # of the search

    @classmethod
    def of(cls, task: Task) -> "Recipe":
        normalization, method = task.name.split("_")[:2]
        scaling, model = (method, "cnn") if method in SCALINGS else ("zscore", method)
        judge = "scored records" if task.name.endswith(SCORED) else "training records"
        return cls(
            normalization, scaling, model, judge if task.protocol == "paper" else "inner folds"
        )

    @property
    def is_shuffled(self) -> bool:
        return self.model == "shuffled"

    @property
    def peeks(self) -> bool:
        return self.judge == "scored records"

    @property
    def shuffles_setting(self) -> str:
        return "scored_shuffles" if self.peeks else "shuffles"
