"""Tables with many numbers in a cell: a watch's whole ECG, or the intervals of a radio packet."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from pafline.io.formats.text.columns import Table
from pafline.io.formats.text.names import names_intervals, names_rate
from pafline.io.formats.text.parsing.blocks import join_blocks
from pafline.io.formats.text.parsing.devices import Preface
from pafline.io.formats.text.parsing.layout import is_comment
from pafline.io.formats.text.starts import parse_start

_NUMBER = r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_SAMPLES = re.compile(rf"\[? *(?:{_NUMBER}(?:, *|[; ] *)){{200}}")
# `1 024` and `1,024` are one interval each, and `812,125` may be.
_INTERVAL = r"(?:\d{3,4}(?:\.\d+)?|\d\.\d+)"
_INTERVALS = re.compile(
    rf"{_INTERVAL}(?:(?:, +|[ ;|/:] *){_INTERVAL})+|\[ *{_INTERVAL}(?:[ ,;]+{_INTERVAL})* *\]"
)
_CELL = r'"[^"]*"|\[[^\]]*\]'
_HEADER_LINES = 20
_BLOCK_NUMBERS = 10_000


class Packing(NamedTuple):
    delimiter: str
    header: int  # its line, from 0
    intervals: int | None  # the position of their column, or None for cells of samples


def find_packing(head: str) -> Packing | None:
    lines = head.split("\n")
    for at, line in enumerate(lines[:_HEADER_LINES]):
        delimiter = max(";\t,", key=line.count)
        if len(line) > 2000 or delimiter not in line:
            continue
        names, below = _split(line, delimiter), [x for x in lines[at + 1 :] if x.strip(" ,;\t")]
        if not below or is_comment(line) or not re.search(r"[^\W\d]{2}", line):
            continue
        # The header is the last row of words above the samples. A row of units has none.
        first = next((x for x in below if re.search(r"[^\W\d]{3}|.{400}", x)), "")
        if any(map(_has_samples, _split(first, delimiter))):
            return Packing(delimiter, at, None)
        for place in (place for place, name in enumerate(names) if names_intervals(name)):
            cells = ("".join(_split(row, delimiter)[place : place + 1]) for row in below)
            if any(map(_INTERVALS.fullmatch, cells)):
                return Packing(delimiter, at, place)
    return None


def read_packed(file: str, text: str, packing: Packing, parse: Callable[..., Table]) -> Table:
    lines = text.split("\n")
    names, *rows = (_split(line, packing.delimiter) for line in lines[packing.header :])
    if (place := packing.intervals) is None:
        filled = [row for row in rows if any(map(_has_samples, row))]
        return join_blocks([_read_strip(names, row, parse) for row in filled])
    # Each interval gets a column of its own, at the end of its row.
    spread = io.StringIO()
    writer = csv.writer(spread, delimiter=packing.delimiter, lineterminator="\n")
    writer.writerow([*names[:place], *names[place + 1 :], *[names[place]] * 12])
    for row in rows:
        row = [*row, *[""] * len(names)][: len(names)]
        cell = row.pop(place)
        is_list = _INTERVALS.fullmatch(cell) or cell == "[]"
        writer.writerow(row + (re.findall(r"[\d.]+", cell) if is_list else [cell]))
    return parse(iter(["\n".join([*lines[: packing.header], spread.getvalue()])]))


def _split(line: str, delimiter: str) -> list[str]:
    """Python's csv module limits the length of a cell, and knows no brackets."""
    cells = re.findall(rf" *({_CELL}|[^{delimiter}]*) *{delimiter}", line + delimiter)
    return [cell.strip('" ') for cell in cells]


def _has_samples(cell: str) -> bool:
    return bool(_SAMPLES.match(cell))


def _read_strip(names: list[str], row: list[str], parse: Callable[..., Table]) -> Table:
    cells = list(zip(names, row, strict=False))
    name, samples = max(cells, key=lambda pair: len(pair[1]))
    rates = (cell for key, cell in cells if names_rate(key) and re.fullmatch(_NUMBER, cell))
    fs = next(map(float, rates), None)
    start = next(filter(None, (parse_start(cell[:50]) for _, cell in cells)), None)
    if "wearposition" in (key.lower() for key in names):  # Withings
        name = "ECG (µV)"
    numbers = re.split(r"[,; ] *", samples.strip("[] ,;"))
    table = parse(_in_blocks(numbers), Preface(0, [name], fs, start))
    return replace(table, preamble=())


def _in_blocks(numbers: list[str]) -> Iterator[str]:
    for at in range(0, len(numbers), _BLOCK_NUMBERS):
        yield "\n".join(numbers[at : at + _BLOCK_NUMBERS]) + "\n"
