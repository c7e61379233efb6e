"""Reading what the cohort and training jobs stored, and the scores."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pafline.io.tables import scan_files

SCORES = pl.Schema(
    {
        **dict.fromkeys(("study", "variant", "protocol", "dataset", "metric"), pl.String),
        **dict.fromkeys(("value", "low", "high"), pl.Float64),
        "n": pl.Int64,
        "published": pl.Float64,
        "note": pl.String,
        "quoted": pl.Float64,
        "differs": pl.String,
    }
)


@dataclass(frozen=True)
class Stored:
    """The folder of a cohort or of a run: one JSON file of facts, and tables beside it."""

    folder: Path
    facts: dict[str, Any]

    def table(self, name: str) -> pl.DataFrame:
        return scan_files([self.folder / f"{name}.parquet"]).collect()


def open_stored(facts: Path) -> Stored:
    return Stored(facts.parent, json.loads(facts.read_bytes()))


def read_scores(path: Path) -> pl.DataFrame:
    """A file of an earlier release lacks the last columns, which are then empty."""
    text = pl.read_csv(path.read_bytes(), infer_schema=False)
    return pl.concat([pl.DataFrame(schema=SCORES), text], how="diagonal_relaxed").cast(SCORES)
