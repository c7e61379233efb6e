"""Parquet tables, parsed by pyarrow."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pafline.arrays import AnyArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared.named_arrays import open_columns
from pafline.io.formats.shared.variables import MAX_LOADED_BYTES, as_rate, names_sampling_rate
from pafline.recordings import BeatSeries

_IDENTIFIER = re.compile(r"(?i)(record|subject|patient|participant|case)(.?(id|name))?")


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    with path.open("rb") as file:
        source = pq.ParquetFile(file, arrow_extensions_enabled=False)
        about = source.metadata
        limits.check_channels(path.name, about.num_columns)
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        values = sum(g.column(at).num_values for g in groups for at in range(g.num_columns))
        size = max(8 * values, sum(group.total_byte_size for group in groups))
        limits.check_bytes(path.name, size, MAX_LOADED_BYTES)
        table = source.read(use_threads=False)
    named = list(zip(table.column_names, table.columns, strict=True))
    for name, column in named:
        if _IDENTIFIER.fullmatch(name) and (count := len(column.unique())) > 1:
            raise RecordError(
                f"ambiguous: {path.name} has {count:,} values in its column {name}, so it is not "
                "one recording. Save each in a file of its own."
            )
    keys = (table.schema.metadata or {}).items()
    rates = (as_rate(text) for key, text in keys if names_sampling_rate(key.decode("latin-1")))
    columns = [(re.sub("^__index.*", "index", name), _to_array(column)) for name, column in named]
    stated_fs = next(filter(None, rates), None)
    return open_columns(path.name, columns, wish.fs, wish.lead, wish.kind, stated_fs=stated_fs)


def _to_array(column: Any) -> AnyArray:
    import pyarrow.compute as pc

    if pa.types.is_nested(column.type) and len(column) == 1 and hasattr(column.type, "value_type"):
        column = pc.list_flatten(column)  # all samples in one cell
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = pc.local_timestamp(column)
    if pa.types.is_time(column.type):
        column = column.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns"))
    if not pa.types.is_primitive(column.type):  # numbers and dates that were saved as text
        for wanted in (pa.float64(), pa.timestamp("ns")):
            with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
                column = column.cast(wanted)
                break
    values: AnyArray = column.to_numpy()
    return values
