"""`pafline.analyze`: the command as one function that returns its tables."""

import os
from dataclasses import dataclass, field
from typing import cast

import polars as pl
import pyarrow as pa

from pafline.analysis.columns import SCHEMAS
from pafline.analysis.compiling import provide_cache
from pafline.analysis.request import Options, Sources


@dataclass(frozen=True)
class Tables:
    """What the files of the same names hold. docs/analyze.md describes the columns."""

    summary: pl.DataFrame
    episodes: pl.DataFrame
    unreadable: pl.DataFrame = field(repr=False)
    beats: pl.DataFrame = field(repr=False)
    risk: pl.DataFrame = field(repr=False)
    hrv: pl.DataFrame = field(repr=False)


def analyze(
    inputs: Sources,
    out: str | os.PathLike[str] | None = None,
    *,
    fs: float | None = None,
    lead: str | None = None,
    annotator: str | None = None,
    report: bool = True,
    progress: bool = True,
) -> Tables:
    """Find AF episodes, the burden and the risks in recordings, with the shipped models.

    `inputs` is a file, a folder, a `Signal` or a `BeatSeries`, a list of those, or a mapping from
    record names to recordings. With `out`, the files of `pafline analyze` are written there.
    `fs`, `lead` and `annotator` are the command's flags, and apply to files. `progress=False`
    keeps stderr silent.

    An input that cannot be used raises nothing: its cause is its `status` in the summary.
    """
    options = Options(fs, lead, annotator, report and out is not None)
    provide_cache()
    from pafline.analysis.run import run_analysis

    batches: dict[str, list[pa.Table]] = {name: [] for name in SCHEMAS}
    sinks = {name: tables.append for name, tables in batches.items()}
    run_analysis(inputs, out, options, talk=progress, sinks=sinks)
    frames = {}
    for name, tables in batches.items():
        table = pa.concat_tables(tables) if tables else pa.Table.from_batches([], SCHEMAS[name])
        frames[name.partition(".")[0]] = cast(pl.DataFrame, pl.from_arrow(table))
    return Tables(**frames)
