"""Episodes as answers for segments of 30 s, on which all methods of detecting AF compare."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from pafline.ecg.spans import covered
from pafline.studies.shared.questions import Entry, Origin

LENGTH_S = 30
_WHO = dict.fromkeys(("dataset", "record", "subject", "fold"), pl.String)


def enter_segments(method: str, origin: Origin, rows: pl.DataFrame, learned_from: str) -> Entry:
    """From predictions with a row for each segment."""
    answers = rows.with_columns(sample=pl.format("{}/{}", "record", "segment"))
    return Entry("detect", f"segments of {LENGTH_S} s", method, origin, answers, learned_from)


def cut_episodes(records: Iterable[Mapping[str, Any]]) -> pl.DataFrame:
    """A row for each whole segment. Any AF in it makes its truth, or its probability, 1.

    Besides who it is, a record has its `duration_s`, and the starts and ends of its true and its
    answered episodes in `af_s` and `episodes_s`.
    """
    rows = []
    for record in records:
        edges_s = np.arange(record["duration_s"] // LENGTH_S + 1) * LENGTH_S
        # The least cover lies above the rounding of a running sum, and below one sample.
        truth, answer = (
            (covered(np.reshape(record[name], (-1, 2)), edges_s) > 1e-6).tolist()
            for name in ("af_s", "episodes_s")
        )
        rows.append([*(record[name] for name in _WHO), truth, answer])
    lists = dict.fromkeys(("truth", "probability"), pl.List(pl.Boolean))
    return (
        pl.DataFrame(rows, _WHO | lists, orient="row")
        .filter(pl.col("truth").list.len() > 0)
        .with_columns(segment=pl.int_ranges(pl.col("truth").list.len()))
        .explode("segment", *lists)
        .cast({"truth": pl.Int8, "probability": pl.Float64})
    )
