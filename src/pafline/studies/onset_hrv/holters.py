"""The external test of `onset_hrv`: half hours of Holter records, of people it has not seen."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from pafline.hrv.features import HrvWindow
from pafline.hrv.intervals import Intervals
from pafline.hrv.names import FEATURES
from pafline.io.tables import scan_files
from pafline.studies.base import RECORD, Material
from pafline.studies.forecast.terms import GUARD_S, IS_CLEAN, IS_FAR, IS_ONSET, WINDOW_S
from pafline.studies.onset_hrv.terms import HOLTER_DATASETS
from pafline.studies.shared.risk.records import join_excerpts

IS_HOLTER = pl.col("dataset").is_in(HOLTER_DATASETS)
# The moments at which `forecast` tells an onset from calm, with no two far windows overlapping.
ENDS_WINDOW = (
    pl.col("is_checked")
    & pl.col("shows_af")
    & (pl.col("view") == "rr")
    & (
        (IS_ONSET & IS_CLEAN & (pl.col("lead_s") == GUARD_S))
        | (IS_FAR & (pl.col("time_s") % WINDOW_S == 0))
    )
)
WINDOW = [*RECORD, "time_s"]
_MEASURED = pl.Schema(
    dict.fromkeys((*RECORD, "normalization"), pl.String)
    | dict.fromkeys(("time_s", *FEATURES), pl.Float64)
)


def choose_windows(material: Material) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The windows with the paper's features, the same with pafline's, and the records left out."""
    records = material.records.select(*RECORD, "subject")
    if records.select(IS_HOLTER.any()).item():
        records, _ = join_excerpts(material, records)
    is_known = (~IS_HOLTER).any().over("subject")
    holters = records.with_columns(is_known=is_known).filter(IS_HOLTER)
    moments = (
        material.scan("segments")
        .filter(IS_HOLTER, ENDS_WINDOW)
        .drop("subject")
        .collect()
        .join(holters.filter(~pl.col("is_known")), on=RECORD)
        .with_columns(truth=IS_ONSET.cast(pl.Int8))
    )
    measured = pl.DataFrame(list(_measure_windows(material, moments)), _MEASURED)
    windows = moments.select(*WINDOW, "subject", "truth").join(measured, on=WINDOW)
    cause = (
        pl.when("is_known")
        .then(pl.lit("not a new person: the labelled records hold an excerpt of it"))
        .otherwise(pl.lit("no usable half hour before an onset or far from AF"))
    )
    left_out = holters.join(windows, on=RECORD, how="anti").select(*RECORD, cause=cause)
    moments = moments.join(windows, on=WINDOW, how="semi")
    return windows.sort(*WINDOW, "normalization"), moments.sort(WINDOW), left_out


def _measure_windows(material: Material, moments: pl.DataFrame) -> Iterator[dict[str, Any]]:
    settings, target_bpm = material.settings["features"], material.settings["rr"]["target_bpm"]
    length_s = min(settings["window_s"], WINDOW_S)
    for (dataset, record), own in moments.partition_by(RECORD, as_dict=True).items():
        name = {"dataset": dataset, "record": record}
        intervals = Intervals.from_table(scan_files(material.tables["rr"]).filter(**name).collect())
        for end_s in own["time_s"]:
            window = intervals.between(end_s - length_s, end_s)
            if window.nn_ms.sum() / 1000 < settings["min_coverage"] * length_s:
                continue
            try:
                series = {"hrv": window, "nhrv": window.normalized(target_bpm)}
                rows = {
                    n: HrvWindow.from_settings(s, settings).features() for n, s in series.items()
                }
            except ValueError:  # too few intervals
                continue
            if all(np.isfinite(list(row.values())).all() for row in rows.values()):
                for normalization, row in rows.items():
                    yield {**name, "time_s": end_s, "normalization": normalization, **row}
