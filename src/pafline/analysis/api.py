"""`pafline.analyze`: the command as one function that returns its tables."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

import polars as pl
import pyarrow as pa

from pafline.analysis.inputs.request import Sources
from pafline.analysis.outputs.columns import SCHEMAS
from pafline.detection.counting import JOIN_S
from pafline.engine.recording import Options
from pafline.engine.settings import Settings


@dataclass(frozen=True)
class Tables:
    """The findings, each a polars DataFrame with the rows of the file of the same name.

    The manual's page "Findings" gives the columns and their units.

    Examples
    --------
    >>> pafline.analyze(pafline.simulate_ecg(60), progress=False).summary["status"].item()
    'ok'
    """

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
    measures: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    reviewed: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    readers: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    readers_by_record: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    audit: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)
    beat_changes: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)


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
    join_s: float = JOIN_S,
    layout: str | os.PathLike[str] | None = None,
    readers: int = 1,
) -> Tables:
    """Find beats, AF episodes, the burden and the risks in recordings, as `pafline analyze` does.

    An input that cannot be used raises nothing: its cause is its `status` in the summary.

    Parameters
    ----------
    inputs
        A file, a folder, a `Signal` or a `BeatSeries`; a list of those; or a mapping from names.
    out
        A folder for the command's files. Without it nothing is written.
    fs, lead, annotator, kind, layout
        As in `open_input`. `fs` is in Hz.
    report, progress
        Whether to write pages into `out`, and to show progress on stderr.
    models, reference
        A folder of your own models, and a table of an expert's episodes to score against.
    join_s
        AF that lies under this many seconds apart counts as one episode.
    readers
        How many readers must agree before a decision in `out`'s folder `reviews` counts.

    Returns
    -------
    Tables

    Examples
    --------
    >>> tables = pafline.analyze(pafline.simulate_ecg(600, af_s=[(120, 300)]), progress=False)
    >>> round(tables.summary["af_burden"].item(), 1)
    0.3
    """
    own, marks, form = (None if x is None else Path(x) for x in (models, reference, layout))
    report = report and out is not None
    options = Options(
        fs, lead, annotator, report, kind, own, marks, Settings(join_s), form, readers
    )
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
