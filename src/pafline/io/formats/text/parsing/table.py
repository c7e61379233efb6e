"""Reading the numeric columns of a text file, block by block."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from datetime import time
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TextIO

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.formats.text.columns import Table
from pafline.io.formats.text.layout import Layout, compile_pattern, find_shipped
from pafline.io.formats.text.parsing import sections
from pafline.io.formats.text.parsing.blocks import join_blocks
from pafline.io.formats.text.parsing.cells import Block
from pafline.io.formats.text.parsing.gathering import Gatherer
from pafline.io.formats.text.parsing.opensignals import read_opensignals
from pafline.io.formats.text.parsing.packed import find_packed, spread_packed
from pafline.io.formats.text.parsing.structure import PADDING, Cell, find_structure
from pafline.io.formats.text.starts import find_start, parse_start
from pafline.io.storage.text import find_encoding
from pafline.io.units import count_known_words

_WIDE = re.compile("[\uff0b-\uff1a]+")  # the digits and signs of East Asian keyboards
_LONG_ROW = re.compile(r"(?i)\s*(?:\"?(?:[-+\d.e]++|nan)\"?[,;\t ]++){7}")
_MOST_ROW_SERIES = 16
_HEAD_CHARACTERS = 2**16
_BLOCK_CHARACTERS = 2**21
_LONGEST_LINE = 2**26
_EXACT_BYTES = 2**27  # in a larger file, voltages are kept as float32


def read_columns(
    path: Path,
    only_characters: int | None = None,
    layout: Layout | None = None,
    fs: float | None = None,
) -> Table:
    """`only_characters` stops after about so many. `layout` and `fs` are the user's."""
    size = path.stat().st_size
    limits.check_bytes(path.name, size, limits.MAX_TEXT_BYTES)
    with path.open("rb") as raw:
        encoding = find_encoding(raw.read(2**14), count_known_words, whole=False)
    with path.open(encoding=encoding, errors="replace") as file:
        head = _read_lines(file, only_characters or _HEAD_CHARACTERS).replace("\ufeff", "")
        _check_head(path.name, head)
        rest = iter(lambda: "" if only_characters else _read_lines(file, _BLOCK_CHARACTERS), "")
        notes = []
        if layout and not layout.fits(head):
            notes, layout = [f"The layout {layout.name!r} does not match, and is not used."], None
        layout = layout or find_shipped(head) or read_opensignals(path.name, head)
        if not layout and (packed := find_packed(head)):
            head = spread_packed("".join([head, *rest]), *packed)
        elif not layout:
            while head.count("\n") <= 3 * _MOST_ROW_SERIES and (more := next(rest, "")):
                head += more
            head = _turn_rows(head)
        layout = layout or Layout()
        head += "".join(rest) if layout.values and layout.refuse else ""
        for pattern, cause in layout.refuse.items():
            if compile_pattern(pattern).search(head):
                raise RecordError(str(cause).replace("{file}", path.name))
        notes += (str(x) for key, x in layout.warn.items() if compile_pattern(key).search(head))
        parse = partial(_parse, path.name, layout, size <= _EXACT_BYTES)
        tables = [parse(*block) for block in sections.split_blocks(layout, chain([head], rest))]
    table = join_blocks(tables or [parse(0, iter([head]))], fs)
    return replace(table, notes=(*notes, *table.notes), layout=layout)


def _turn_rows(text: str) -> str:
    """A few long lines of numbers are one series each, as when a matrix of leads is saved."""
    lines = text.strip().split("\n") if text.count("\n") <= 3 * _MOST_ROW_SERIES else []
    long = [line.strip(",;\t ") for line in lines if _LONG_ROW.match(line)]
    # With other signs between the numbers, a comma is a decimal mark.
    mark = next((mark for mark in ";\t " if long and mark in long[0]), ",")
    rows = [line.replace(", ", " ").split(mark.strip(" ") or None) for line in long]
    is_matrix = len(set(map(len, rows))) == 1 and (len(rows) == 1 or len(rows[0]) > 200)
    if not is_matrix or len(rows) > _MOST_ROW_SERIES or not _LONG_ROW.match(lines[-1]):
        return text
    return "\n".join([*lines[: -len(rows)], *map("\t".join, zip(*rows, strict=True)), ""])


def _parse(file: str, layout: Layout, exact: bool, before: int, texts: Iterator[str]) -> Table:
    """One recording, with so many lines `before` it."""
    header, texts = sections.split_header(file, layout, texts)
    text = next(texts)
    text += next(texts, "") if len(text) < _HEAD_CHARACTERS // 2 else ""
    cut = text.find("\n", 2 * _HEAD_CHARACTERS) + 1 or len(text)
    lines = text[:cut].split("\n")[:-1]
    delimiter = "\t" if layout.stamps else "" if layout.values else layout.delimiter
    found = find_structure(file, lines, delimiter)
    row = next(line for line in lines[found.skip :] if line.strip(PADDING))
    if names := sections.find_names(layout, header, row, found.delimiter):
        kinds = {place: found.columns.get(place, Cell.NUMBER) for place in names}
        found = replace(found, columns=kinds, names=names)
    if (types := layout.roles.get("types", {}).get("column")) is not None:
        types = found.header.index(types) if types in found.header else types
        if not isinstance(types, int):
            raise RecordError(f"missing: {file} has no column {types!r}. Correct the layout.")
        found = replace(found, beat_types=types)
    body = "\n".join(lines[found.skip :]) + "\n" + text[cut:]
    gatherer = Gatherer(replace(found, skip=found.skip + before + header.count("\n")), exact)
    for part in filter(None, chain([body], texts)):
        gatherer.add(Block(part.encode(), found.delimiter))
    above, own = find_start(found.preamble), parse_start(found.first_clock)
    # A clock that begins in the first minute after midnight counts the time elapsed.
    if isinstance(own, time) and (above or own < time(0, 1)):
        own = None
    header = "\n".join([header, *found.preamble]).lstrip("\n")
    start, fs = sections.find_stated_start(layout, header), sections.find_rate(layout, header)
    table = gatherer.finish(file)
    return replace(table, stated_fs=fs, start_time=start or own or above, has_origin=bool(start))


def _read_lines(file: TextIO, characters: int) -> str:
    text = file.read(characters) + file.readline(_LONGEST_LINE)
    if len(text) == characters + _LONGEST_LINE:
        raise RecordError(
            f"too large: {Path(file.name).name} has a line of over {_LONGEST_LINE:,} characters. "
            "Write one sample a line."
        )
    if not text.isascii():
        text = _WIDE.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)
        text = text.replace("\u2212", "-")
    return text if text.endswith("\n") or not text else text + "\n"


def _check_head(file: str, head: str) -> None:
    if not head.strip(PADDING):
        raise RecordError(f"too short: {file} is empty. Export it again.")
    if len(re.findall("[\0-\x08\x0e-\x19]", head[:2000].rstrip("\0\n"))) > 3:
        raise RecordError(
            f"unsupported: {file} is not text, nor in another format that pafline reads. Export "
            "the recording as CSV, EDF or WFDB."
        )
