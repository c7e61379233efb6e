"""From a block of delimited text to columns of numbers, without a loop over its cells.

pyarrow's own CSV reader wants the same number of cells in every row, which exports do not have.
Arrays cross between numpy and pyarrow as buffers, because the usual ways import pandas.
"""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pafline.arrays import AnyArray, BoolArray, FloatArray
from pafline.io.formats.text.names import read_beat_type
from pafline.io.formats.text.parsing.structure import MISSING, PADDING, UNIT_SUFFIX

_NEWLINE, _QUOTE, _SPACE, _TAB = b'\n" \t'
_LARGEST = 1e30  # float32 holds it, also in another unit
_PLAIN_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_CLOCK = (
    r"(?:(?P<days>\d+) days? )?(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d\d(?:[.,]\d+)?)"
)


class Block:
    """Whole lines of UTF-8, cut into cells."""

    def __init__(self, content: bytes, delimiter: str | None) -> None:
        self._content = content
        text = np.frombuffer(content, dtype=np.uint8)
        ends_cell = text == _NEWLINE
        if delimiter is not None:
            ends_cell |= self._find_delimiters(text, delimiter)
        ends = np.flatnonzero(ends_cell)
        self._last = np.flatnonzero(text[ends] == _NEWLINE)
        self._first = np.concatenate([[0], self._last[:-1] + 1])
        # One more cell, an empty one, stands in for those that a short row lacks.
        self._offsets = np.concatenate([[0], ends + 1, [text.size]]).astype(np.int32)
        buffers = pa.py_buffer(self._offsets), pa.py_buffer(content)
        self._cells = pa.StringArray.from_buffers(ends.size + 1, *buffers)
        self._delimiter = delimiter
        self.rows = self._last.size

    def line(self, row: int) -> str:
        start, stop = self._offsets[[self._first[row], self._last[row] + 1]]
        return self._content[start : stop - 1].decode()

    def starts_with_quote(self) -> BoolArray:
        return np.frombuffer(self._content, dtype=np.uint8)[self._offsets[self._first]] == _QUOTE

    def column(self, place: int) -> pa.Array:
        wanted = self._first + place
        wanted[wanted > self._last] = len(self._cells) - 1
        indices = pa.Array.from_buffers(pa.int64(), wanted.size, [None, pa.py_buffer(wanted)])
        cells = pc.utf8_trim(pc.take(self._cells, indices), PADDING + (self._delimiter or ""))
        # A spreadsheet pads the rows of a single column to the width of the header above them.
        is_padded = not self._delimiter and (b"," in self._content or b";" in self._content)
        return pc.utf8_rtrim(cells, PADDING + ",;") if is_padded else cells

    def _find_delimiters(self, text: AnyArray, delimiter: str) -> BoolArray:
        found = text == ord(delimiter)
        if delimiter == " ":
            found |= text == _TAB
            found &= ~np.roll(found | (text == _NEWLINE), 1)
        if b'"' in self._content:
            quoted = np.logical_xor.accumulate(text == _QUOTE)
            # A stray quote reaches no further than its line.
            line_ends = np.flatnonzero(text == _NEWLINE)
            quoted ^= np.repeat(
                np.r_[False, quoted[line_ends[:-1]]], np.diff(line_ends, prepend=-1)
            )
            found &= ~quoted
        return found


def is_empty(cells: pa.Array) -> BoolArray:
    return _to_numpy(pc.binary_length(cells), np.int32) == 0


def is_missing(cells: pa.Array) -> BoolArray:
    """Whether each cell is empty, or one of the words for that."""
    return matches(cells, MISSING)


def read_codes(cells: pa.Array) -> AnyArray:
    """The type of each beat, as `names.read_beat_type` gives it."""
    coded = cells.dictionary_encode()
    codes = np.array([read_beat_type(cell) or "Q" for cell in coded.dictionary.to_pylist()])
    return codes[_to_numpy(coded.indices, np.int32)]


def matches(cells: pa.Array, pattern: str) -> BoolArray:
    return _to_numpy(pc.match_substring_regex(cells, f"^({pattern})$").cast(pa.uint8()), np.bool_)


def parse_numbers(cells: pa.Array) -> FloatArray:
    """NaN where a cell holds no finite number. The decimal mark is a point or a comma."""
    raw = cells.buffers()[2].to_pybytes()
    plain = cells
    if b"," in raw:
        if b"." in raw and _any_match(cells, r",\d{3}\."):
            plain = pc.replace_substring(cells, ",", "")
        elif b"." in raw and _any_match(cells, r"\.\d{3},"):
            plain = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
        else:
            buffers = cells.buffers()[1], pa.py_buffer(raw.replace(b",", b"."))
            plain = pa.StringArray.from_buffers(len(cells), *buffers)
    try:
        values = _cast(plain, ~is_empty(plain))
    except pa.ArrowInvalid:
        plain = pc.replace_substring_regex(plain, f"{UNIT_SUFFIX}$|['\u2019\u00a0\u202f]", "")
        # A cell such as `812 790` is two intervals, and must not pass for one number.
        plain = pc.replace_substring_regex(plain, r"^(-?\d\d?) (\d{3})", r"\1\2")
        if _any_match(plain, r"^-?\d{1,3}(\.\d{3}){2,}$"):
            plain = pc.replace_substring(plain, ".", "")
        valid = pc.match_substring_regex(plain, _PLAIN_NUMBER).cast(pa.uint8())
        values = _cast(plain, _to_numpy(valid, np.bool_))
    values[np.isinf(values)] = np.nan
    values.clip(-_LARGEST, _LARGEST, out=values)
    if _marks_thousands(plain, values):
        marked = _to_numpy(pc.count_substring(plain, "."), np.int32) > 0
        values[marked] = np.round(values[marked] * 1000)
    return values


def parse_clock(cells: pa.Array) -> FloatArray:
    """Seconds since 1970 for ISO 8601 times; for others, since the day's start."""
    filled = ~is_empty(cells)
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            stamps = _only(cells, filled).cast(pa.timestamp("ns", zone))
            return np.where(filled, _to_numpy(stamps, np.int64) / 1e9, np.nan)
    parts = pc.extract_regex(cells, _CLOCK).flatten()
    days, hours, minutes, seconds = (
        parse_numbers(pc.utf8_trim(part, " ")) if part.null_count < len(part) else np.nan
        for part in parts
    )
    whole = 86_400 * np.nan_to_num(days) + 3600 * np.nan_to_num(hours)
    return np.broadcast_to(whole + 60 * minutes + seconds, len(cells)).copy()


def _marks_thousands(cells: pa.Array, values: FloatArray) -> bool:
    """Whether a column is like 987, 1.024, 995: whole numbers, of which the larger are grouped."""
    sizes = np.abs(values[np.isfinite(values)])
    whole = sizes == np.floor(sizes)
    if whole.all() or sizes.max() >= 1000 or not sizes[~whole].min() >= 1:
        return False
    ungrouped = r"\.(\d{0,2}|\d{4,})$|\d{3}\.|[eE]"
    return bool((sizes[whole] >= 100).any()) and not _any_match(cells, ungrouped)


def _any_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _only(cells: pa.Array, valid: BoolArray) -> pa.Array:
    bitmap = pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.StringArray.from_buffers(len(cells), *cells.buffers()[1:], bitmap)


def _cast(cells: pa.Array, valid: BoolArray) -> FloatArray:
    return np.where(valid, _to_numpy(_only(cells, valid).cast(pa.float64()), np.float64), np.nan)


def _to_numpy(array: pa.Array, dtype: type) -> AnyArray:
    return np.frombuffer(array.buffers()[1], dtype=dtype, count=len(array))
