"""What the studies of raw ECG share in cutting segments and in choosing among them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
import pyarrow as pa

from pafline.arrays import BoolArray, FloatArray
from pafline.datasets.adapters import ADAPTERS
from pafline.datasets.base import Label, Record
from pafline.errors import RecordError
from pafline.studies.base import RECORD, Material, explain_missing

if TYPE_CHECKING:
    from pafline.datasets.source import RecordSource

SIGNAL = pa.list_(pa.float32())
WITH_PAF = [Label.PRE_ONSET.value, Label.FAR_FROM_ONSET.value, Label.PAF.value]
SCREENING_CLASSES = ("no AF", "PAF")


def is_for_screening(dataset: str, record: Record) -> bool:
    """Sinus rhythm of a person known to have PAF or not to, from afpdb or a user's cohort."""
    known = record.label in (*WITH_PAF, Label.NO_AF) and record.subset != "continuation"
    return known and (dataset == "afpdb" or dataset not in ADAPTERS)


def can_screen(records: Sequence[tuple[str, Record]]) -> bool:
    return len({r.label == Label.NO_AF for d, r in records if is_for_screening(d, r)}) == 2


def can_detect(records: Sequence[tuple[str, Record]]) -> bool:
    """Whether there are signals with annotated rhythms, and no labels that rule AF out."""
    sinus = (*WITH_PAF, Label.NO_AF)
    return any(r.has_signal and r.rhythms and r.label not in sinus for _, r in records)


def cut_lead(source: "RecordSource", fs: float, length_s: float) -> tuple[FloatArray, BoolArray]:
    """The record's lead at `fs` in segments of `length_s`, and whether each lacks data."""
    from pafline.ecg.segments import cut_segments, fill_gaps, lack_data, resample

    own_fs = source.recording.fs
    segments = cut_segments(resample(fill_gaps(source.ecg_mv), own_fs, fs), fs, length_s)
    lacking = lack_data(cut_segments(source.ecg_mv, own_fs, length_s))
    count = min(len(segments), len(lacking))
    if not count:
        raise RecordError(
            f"too short: {source.recording.duration_s:.0f} s, and a segment takes {length_s:g} s."
        )
    return segments[:count], lacking[:count]


def to_lists(rows: FloatArray) -> pa.Array:
    offsets = np.arange(len(rows) + 1, dtype=np.int64) * rows.shape[1]
    return pa.LargeListArray.from_arrays(offsets, np.ravel(rows).astype(np.float32)).cast(SIGNAL)


def list_segments(material: Material) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The usable segments without their signals, and the records that have none."""
    rows = material.scan("segments").drop("ecg", strict=False).collect().sort(*RECORD, "segment")
    return rows.filter(status="ok").drop("status"), explain_missing(material.records, rows)
