"""The base class of the studies `screen` and `forecast`."""

from collections.abc import Mapping
from typing import ClassVar

import polars as pl

from pafline.evaluation.intervals import Estimate
from pafline.studies.base import Settings, Study, Task

FEWEST_SUBJECTS = 4  # of each class
SHIPPED = {"rr": "shipped_rr", "waveform": "shipped_waveform"}
TRANSFER = "rr_from_other_databases"


class RiskStudy(Study):
    tables = ("segments", "beats")
    reads = ("rhythm",)
    reads_signal = False
    fixed_tasks = (Task("nested", "subject"),)
    budgets: ClassVar = {
        "smoke": {"folds": 2, "inner_folds": 2, "repeats": 1},
        "quick": {"folds": 5, "inner_folds": 3, "repeats": 2},
        "full": {"folds": 5, "inner_folds": 4, "repeats": 5},
    }

    def minutes(self, settings: Settings, hours: float) -> float:
        """Measured with benchmarks/risk_scale.py. A large cohort is thinned, and run once."""
        fits = settings["repeats"] * settings["folds"] * settings["inner_folds"]
        return 0.2 + fits * (0.002 + min(hours, 5000) * 1e-5) + hours * 1e-4

    def memory_mb(self, settings: Settings, size: Mapping[str, float]) -> float:
        return 1500 + 0.5 * min(size["hours"], 5000) + size["records"] / 2


def count_once(estimate: Estimate, rows: pl.DataFrame) -> Estimate:
    """Every repeat predicts every sample, and the rows of all repeats are scored together."""
    return estimate._replace(n=round(estimate.n / rows["repeat"].n_unique()))
