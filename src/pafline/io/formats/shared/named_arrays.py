"""A recording from named arrays, for the formats that store a table and not what it means."""

from collections.abc import Sequence

import numpy as np

from pafline.arrays import AnyArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats.text.columns import Column, Table
from pafline.io.formats.text.names import find_beat_types, read_beat_type, split_unit
from pafline.io.formats.text.recording import interpret_table
from pafline.io.formats.text.starts import Start, find_start, parse_start
from pafline.recordings import BeatSeries


def open_columns(
    file: str,
    columns: Sequence[tuple[str, AnyArray]],
    fs: float | None = None,
    lead: str | None = None,
    kind: str | None = None,
    *,
    stated_fs: float | None = None,
    start_time: Start = None,
    preamble: Sequence[str] = (),
) -> Channels | BeatSeries:
    """Decide what the columns are, as for a text file, or raise `RecordError`.

    Each column is a header such as `ECG (mV)`, or an empty one, and a 1-D array of numbers,
    `datetime64`, `timedelta64` or strings. `fs`, `lead` and `kind` are the user's. `stated_fs` and
    `start_time` are the file's own, and `preamble` holds any lines of text above the table.
    """
    limits.check_channels(file, len(columns))
    rows = max((len(values) for _, values in columns), default=0)
    numeric = [_to_column(name, values, rows) for name, values in columns if _is_numeric(values)]
    if not numeric:
        raise RecordError(
            f"unreadable: {file} has no column of numbers. It must hold voltages, RR intervals or "
            "beat times."
        )
    start = start_time or _find_start(columns) or find_start(preamble)
    types = _find_types(columns, rows)
    table = Table(file, numeric, tuple(preamble), (), stated_fs, start, beat_types=types)
    return interpret_table(table, fs, lead, kind)


def _find_start(columns: Sequence[tuple[str, AnyArray]]) -> Start:
    """The start time from a rising column of dates. A column of birth dates does not rise."""
    dated = (values for _, values in columns if values.dtype.kind == "M" and values.size > 1)
    return next((parse_start(str(x[0])) for x in dated if x[-1] > x[0]), None)


def _find_types(columns: Sequence[tuple[str, AnyArray]], rows: int) -> AnyArray | None:
    texts = [(name, x) for name, x in columns if not _is_numeric(x) and len(x) == rows]
    samples = [[str(cell) for cell in values[:1000]] for _, values in texts]
    if (at := find_beat_types([name for name, _ in texts], samples)) is None:
        return None
    symbols, places = np.unique(texts[at][1].astype(str), return_inverse=True)
    return np.array([read_beat_type(symbol) or "Q" for symbol in symbols])[places]


def _is_numeric(values: AnyArray) -> bool:
    return values.dtype.kind in "biufmM"


def _to_column(header: str, values: AnyArray, rows: int) -> Column:
    if is_clock := values.dtype.kind in "mM":
        elapsed = values - np.datetime64(0, "s") if values.dtype.kind == "M" else values
        values = elapsed / np.timedelta64(1, "s")
    # Voltages of 16 bits or in float32 need no more, and a long recording has many.
    numbers = values.astype(np.result_type(values.dtype, np.float32))
    numbers[~(np.abs(numbers) < 1e30)] = np.nan
    if numbers.size < rows:
        numbers = np.pad(numbers, (0, rows - numbers.size), constant_values=np.nan)
    return Column(*split_unit(header), numbers, is_clock, None)
