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
from pafline.io.formats.text.names import count_known_words, states_unit
from pafline.io.formats.text.parsing.cells import Block
from pafline.io.formats.text.parsing.devices import Preface, read_preface
from pafline.io.formats.text.parsing.gathering import Gatherer
from pafline.io.formats.text.parsing.labchart import is_labchart, read_labchart
from pafline.io.formats.text.parsing.layout import PADDING, Cell, Layout, find_layout
from pafline.io.formats.text.parsing.packed import find_packing, read_packed
from pafline.io.formats.text.starts import find_start, parse_start
from pafline.io.storage.text import find_encoding

_WIDE = re.compile("[\uff0b-\uff1a]+")  # the digits and signs of East Asian keyboards
_SPLIT_DECIMAL = re.compile(r'(?m)^"?(-?\d+)"?[,;\t] ?"?(\d{1,3})\b.*')
# With semicolons or spaces between the numbers, a comma would be a decimal mark.
_LONG_ROW = re.compile(r"\s*[-+\d.eE]+(, ?|[;\t]| +)(?:[-+\d.eE]+(?:\1| +)){200}")
_MOST_ROW_SERIES = 16
_HEAD_CHARACTERS = 2**16
_BLOCK_CHARACTERS = 2**21
_LONGEST_LINE = 2**26
_EXACT_BYTES = 2**27  # in a larger file, voltages are kept as float32


def read_columns(path: Path, only_characters: int | None = None) -> Table:
    """`only_characters` stops after about so many, for a quick look."""
    size = path.stat().st_size
    limits.check_bytes(path.name, size, limits.MAX_TEXT_BYTES)
    with path.open("rb") as raw:
        encoding = find_encoding(raw.read(2**14), count_known_words, whole=False)
    with path.open(encoding=encoding, errors="replace") as file:
        head = _read_lines(file, only_characters or _HEAD_CHARACTERS).replace("\ufeff", "")
        _check_head(path.name, head)
        rest = iter(lambda: "" if only_characters else _read_lines(file, _BLOCK_CHARACTERS), "")
        parse = partial(_parse, path.name, exact=size <= _EXACT_BYTES)
        if is_labchart(head):
            return read_labchart(path.name, chain([head], rest), parse)
        if packing := find_packing(head):
            return read_packed(path.name, "".join([head, *rest]), packing, parse)
        if not only_characters and _LONG_ROW.match(head):
            while head.count("\n") <= _MOST_ROW_SERIES and (more := next(rest, "")):
                head += more
            head = _turn_rows(head)
        return parse(chain([head], rest))


def _turn_rows(text: str) -> str:
    """A few long lines of numbers are one series each, as when a matrix of leads is saved."""
    lines = text.strip().split("\n")
    if not 1 < len(lines) <= _MOST_ROW_SERIES:
        return text
    rows = [re.split(r"[,;\t ]+", line.strip(",;\t ")) for line in lines]
    if len(set(map(len, rows))) > 1:
        return text
    return "".join("\t".join(cells) + "\n" for cells in zip(*rows, strict=True))


def _parse(
    file: str, texts: Iterator[str], preface: Preface | None = None, *, exact: bool
) -> Table:
    """`texts` are runs of whole lines, of which the first shows the layout."""
    lines = next(texts).split("\n")[:-1]
    if preface := preface or read_preface(file, lines):
        lines[: preface.lines] = [""] * preface.lines
    layout = find_layout(file, lines)
    if _splits_decimals(layout, lines):
        join = partial(_SPLIT_DECIMAL.sub, r"\1.\2")
        lines[layout.skip :], texts = map(join, lines[layout.skip :]), map(join, texts)
        layout = replace(layout, columns={0: Cell.NUMBER}, names={0: ""})
    if preface:
        names = {at: name for at, name in enumerate(preface.names) if name is not None}
        layout = replace(layout, columns=dict.fromkeys(names, Cell.NUMBER), names=names)
        layout = replace(layout, skip=max(layout.skip, preface.lines))
    body = "\n".join(lines[layout.skip :]) + "\n"
    if layout.across:
        body = re.sub(f"{layout.delimiter} *", "\n", body)
    gatherer = Gatherer(layout, exact)
    for text in chain([body], texts):
        gatherer.add(Block(text.encode(), None if layout.across else layout.delimiter))
    table = gatherer.finish(file)
    if preface:
        return replace(table, stated_fs=preface.fs, start_time=preface.start)
    above, own = find_start(layout.preamble), parse_start(layout.first_clock)
    # A clock that begins in the first minute after midnight counts the time elapsed.
    if isinstance(own, time) and (above or own < time(0, 1)):
        own = None
    return replace(table, start_time=own or above)


def _splits_decimals(layout: Layout, lines: list[str]) -> bool:
    """Whether a spreadsheet has cut a watch's one column of voltages at its decimal commas."""
    if not layout.delimiter or not any(map(states_unit, layout.preamble)):
        return False
    rows = lines[layout.skip :]
    found = [match for match in map(_SPLIT_DECIMAL.match, rows) if match]
    padded = any(re.match(r"0\d", match[2]) for match in found)
    return len(found) > 0.9 * len(rows) and padded and any("-" in match[1] for match in found)


def _read_lines(file: TextIO, characters: int) -> str:
    text = file.read(characters) + file.readline(_LONGEST_LINE)
    if len(text) == characters + _LONGEST_LINE:
        raise RecordError(
            f"too large: {Path(file.name).name} has a line of over {_LONGEST_LINE:,} characters. "
            "Write one sample a line."
        )
    if not text.isascii():
        text = _WIDE.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)
    return text if text.endswith("\n") or not text else text + "\n"


def _check_head(file: str, head: str) -> None:
    if not head.strip(PADDING):
        raise RecordError(f"too short: {file} is empty. Export it again.")
    if len(re.findall("[\0-\x08\x0e-\x19]", head[:2000].rstrip("\0\n"))) > 3:
        raise RecordError(
            f"unsupported: {file} is not text, nor in another format that pafline reads. Export "
            "the recording as CSV, EDF or WFDB."
        )
