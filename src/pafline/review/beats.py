"""One record's beats, out of a Parquet file that may hold those of a whole cohort."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pafline.arrays import AnyArray, FloatArray
from pafline.engine.reading.beat_edits import edit_beats
from pafline.errors import PaflineError
from pafline.io.reviews import BeatEdit


class Beats(NamedTuple):
    times_s: FloatArray
    af_probability: FloatArray  # NaN where unreadable
    types: AnyArray  # one byte each: N, S, V, Q, or a space where the findings have none

    def edited(self, edits: Sequence[BeatEdit], duration_s: float) -> "Beats":
        if not edits:
            return self
        new = edit_beats(self.times_s, self.types, edits, duration_s)
        return Beats(new.times_s, self.af_probability[new.origin], new.types)


def read_beats(path: Path, record: str) -> Beats:
    """Reads only the row groups that hold the record."""
    try:
        status = path.stat()
        file = _open(path, status.st_mtime_ns, status.st_size)
        pieces = [
            [column[rows] for column in _read_group(file, group)]
            for group in file.find_groups(record)
            if (rows := file.locate(group).get(record))
        ]
    except (OSError, KeyError, pa.ArrowException) as error:
        cause = "is missing" if isinstance(error, FileNotFoundError) else "cannot be read"
        raise PaflineError(
            f"{path}: {cause}. Run the analysis again. The reviews are kept."
        ) from error
    if not pieces:
        return Beats(np.empty(0), np.empty(0), np.empty(0, "S1"))
    return Beats(*map(np.concatenate, zip(*pieces, strict=True)))


class _File:
    """Opened anew for each read, so that an analysis can replace it on Windows too."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            self._metadata = pq.read_metadata(file)
        self.columns = self._metadata.schema.names
        groups = map(self._metadata.row_group, range(self._metadata.num_row_groups))
        known = (group.column(self.columns.index("record")).statistics for group in groups)
        self._ranges = [(one.min, one.max) if one and one.has_min_max else None for one in known]
        self._places: dict[int, dict[str, slice]] = {}

    def find_groups(self, record: str) -> list[int]:
        ranges = enumerate(self._ranges)
        return [group for group, ends in ranges if not ends or ends[0] <= record <= ends[1]]

    def locate(self, group: int) -> dict[str, slice]:
        if group not in self._places:
            names = self.read(group, ["record"])["record"].combine_chunks()
            codes = _to_numpy(names.indices, np.int32)
            edges = np.flatnonzero(np.diff(codes, prepend=-1, append=-1)).tolist()
            self._places[group] = {
                names[start].as_py(): slice(start, stop) for start, stop in pairwise(edges)
            }
        return self._places[group]

    def read(self, group: int, columns: list[str]) -> pa.Table:
        texts = [name for name in columns if name in ("record", "beat_type")]
        with self._path.open("rb") as file:
            reader = pq.ParquetFile(file, metadata=self._metadata, read_dictionary=texts)
            return reader.read_row_group(group, columns, use_threads=False)


@lru_cache(maxsize=64)
def _open(path: Path, *_version: int) -> _File:
    return _File(path)


@lru_cache(maxsize=2)
def _read_group(file: _File, group: int) -> Beats:
    typed = "beat_type" in file.columns
    table = file.read(group, ["time_s", "af_probability", *["beat_type"] * typed])
    times_s, probability = (
        _to_numpy(table[name].combine_chunks().cast(pa.float64()), np.float64, np.nan)
        for name in ("time_s", "af_probability")
    )
    types = np.full(times_s.size, b" ")
    if typed:
        coded = table["beat_type"].combine_chunks()
        letters = np.array([*(text or " " for text in coded.dictionary.to_pylist()), " "], "S1")
        types = letters[_to_numpy(coded.indices.cast(pa.int32()), np.int32, -1)]
    return Beats(times_s, probability.astype(np.float32), types)


def _to_numpy(array: pa.Array, dtype: type, null: float = -1) -> AnyArray:
    """By its buffers, because pyarrow's own way imports pandas."""
    valid, content = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    values: AnyArray = np.frombuffer(content, dtype, rows.stop)[rows]
    if not array.null_count:
        return values
    return np.where(
        np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")[rows], values, null
    )
