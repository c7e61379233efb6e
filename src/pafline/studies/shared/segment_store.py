"""Segments for training, read a batch at a time."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from pafline.arrays import FloatArray, IntArray

_ROWS_PER_READ = 256


class SegmentStore:
    """The `ecg` of each row of `samples`, which names it by dataset, record and segment.

    Parquet is slow to read in random order, so the segments stream once into an unnamed file in
    `scratch`, and a batch is read from there. Memory holds no more than a batch.
    """

    def __init__(self, parts: Sequence[Path], samples: pl.DataFrame, width: int, scratch: Path):
        self._width = width
        self._file = tempfile.TemporaryFile(dir=scratch, buffering=0)  # noqa: SIM115
        places = {
            key: row for row, key in enumerate(samples["dataset", "record", "segment"].rows())
        }
        datasets = set(samples["dataset"].unique())
        for part in parts:
            if (dataset := part.parent.name.partition("=")[2]) not in datasets:
                continue
            batches = pq.ParquetFile(part.absolute()).iter_batches(
                _ROWS_PER_READ, columns=["record", "segment", "ecg"], use_threads=False
            )
            for batch in batches:
                for record, segment, ecg in zip(*batch.columns, strict=True):
                    row = places.pop((dataset, record.as_py(), segment.as_py()), None)
                    if row is not None:
                        self._write(row, ecg.values.to_numpy())
        if places:
            raise LookupError(f"the segment tables lack {len(places)} of the cohort's samples")

    def read_rows(self, rows: IntArray) -> FloatArray:
        """As (row, sample, 1), which is how a network takes them."""
        return self.read_windows(np.asarray(rows, np.int64) * self._width)

    def read_windows(self, starts: IntArray) -> FloatArray:
        """Windows that start at any sample, with all rows counted end to end."""
        windows = np.zeros((len(starts), self._width, 1), np.float32)
        for window, start in zip(windows, starts, strict=True):
            self._file.seek(int(start) * windows.itemsize)
            self._file.readinto(window.data)
        return windows

    def _write(self, row: int, ecg: FloatArray) -> None:
        self._file.seek(row * ecg.nbytes)
        rest = ecg.data.cast("B")
        while rest:  # a write may be partial; on a full disk, the next one raises
            rest = rest[self._file.write(rest) :]
