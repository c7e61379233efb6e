"""`pafline.analyze`: the command as one function that returns its tables."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

import polars as pl
import pyarrow as pa

from pafline.analysis.inputs.request import Sources
from pafline.analysis.outputs.columns import SCHEMAS
from pafline.engine.recording import Options


@dataclass(frozen=True)
class Tables:
    """What the files of the same names hold. docs/findings.md describes the columns."""

    summary: pl.DataFrame
    episodes: pl.DataFrame
    unreadable: pl.DataFrame = field(repr=False)
    beats: pl.DataFrame = field(repr=False)
    risk: pl.DataFrame = field(repr=False)
    hrv: pl.DataFrame = field(repr=False)
    events: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    model_rhythm: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    hours: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    agreement: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    disagreements: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    subjects: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    groups: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    validation: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    skipped: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)


def analyze(
    inputs: Sources,
    out: str | os.PathLike[str] | None = None,
    *,
    fs: float | None = None,
    lead: str | None = None,
    annotator: str | None = None,
    report: bool = True,
    progress: bool = True,
    kind: str | None = None,
    models: str | os.PathLike[str] | None = None,
    reference: str | os.PathLike[str] | None = None,
) -> Tables:
    """Find AF episodes, the burden and the risks in recordings.

    `inputs` is a file, a folder, a `Signal` or a `BeatSeries`, a list of those, or a mapping from
    record names to recordings. With `out`, the files of `pafline analyze` are written there.
    `fs`, `lead`, `annotator`, `kind`, `models` and `reference` are the command's flags.
    `progress=False` keeps stderr silent.

    An input that cannot be used raises nothing: its cause is its `status` in the summary.
    """
    paths = (None if path is None else Path(path) for path in (models, reference))
    options = Options(fs, lead, annotator, report and out is not None, kind, *paths)
    from pafline.analysis.collection import COHORT_FILES
    from pafline.analysis.run import run_analysis

    names = [*SCHEMAS, *(name for name in COHORT_FILES if name.endswith(".csv"))]
    batches: dict[str, list[pa.Table]] = {name: [] for name in names}
    sinks = {name: tables.append for name, tables in batches.items()}
    run_analysis(inputs, out, options, talk=progress, sinks=sinks)
    frames = {}
    for name, tables in batches.items():
        table = pa.concat_tables(tables) if tables else pa.Table.from_batches([], SCHEMAS[name])
        frames[name.partition(".")[0]] = cast(pl.DataFrame, pl.from_arrow(table))
    return Tables(**frames)
