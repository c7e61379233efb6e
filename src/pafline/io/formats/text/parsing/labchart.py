"""LabChart's text export: a block for each time that recording began, with lines of `Key=`."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from itertools import groupby, zip_longest

from pafline.errors import RecordError
from pafline.io.formats.text.columns import Table
from pafline.io.formats.text.names import is_unit, seconds_per
from pafline.io.formats.text.parsing.blocks import join_blocks
from pafline.io.formats.text.parsing.devices import Preface

_BLOCK = re.compile(r'(?im)^(?=[" ]*Interval=[" \t,;]*\d[\d.,e-]* ?[^\W\d])')
_KEY = re.compile(r" *([A-Za-z]+)= *([\t,;]?)(.*)")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_HEAD_CHARACTERS = 2**16


def is_labchart(head: str) -> bool:
    return bool(_BLOCK.search(head[:2000]) and re.search(r'(?im)^[" ]*ChannelTitle=', head[:4000]))


def read_labchart(
    file: str, texts: Iterator[str], parse: Callable[[Iterator[str], Preface], Table]
) -> Table:
    blocks = []
    for number, group in groupby(_number_blocks(texts), key=lambda piece: piece[0]):
        if number:
            pieces = list(group)
            text = "".join(piece for _, _, piece in pieces)
            cut = text.find("\n", _HEAD_CHARACTERS) + 1 or len(text)
            # Blank lines stand in for those before the block, so that a fault names its own line.
            head = "\n" * pieces[0][1] + text[:cut]
            preface = _read_keys(file, head.split("\n"))
            blocks.append(parse(filter(None, (head, *_cut(text, cut))), preface))
    return join_blocks(blocks)


def _number_blocks(texts: Iterator[str]) -> Iterator[tuple[int, int, str]]:
    """Pieces of the text, each with the number of its block and of the lines before it."""
    block = lines = 0
    for text in texts:
        for at, piece in enumerate(_BLOCK.split(text)):
            block += at > 0
            yield block, lines, piece
            lines += piece.count("\n")


def _cut(text: str, start: int) -> Iterator[str]:
    while start < len(text):
        stop = text.find("\n", start + 32 * _HEAD_CHARACTERS) + 1 or len(text)
        yield text[start:stop]
        start = stop


def _read_keys(file: str, lines: list[str]) -> Preface:
    keys, delimiter, above = {}, "\t", len(lines) - 1
    for at, line in enumerate(lines):
        if found := _KEY.fullmatch(line.replace('"', "")):
            delimiter = found[2] if found[1].lower() == "channeltitle" and found[2] else delimiter
            keys[found[1].lower()] = found[3].strip(" \t,;")
        elif re.match(r"\W*(\d|NaN)", line):
            above = at
            break
    period = re.match(r"(\d+(?:[.,]\d+)?(?:e-\d+)?) ?(\w+)", keys.get("interval", ""))
    period_s = float(period[1].replace(",", ".")) * (seconds_per(period[2]) or 0) if period else 0
    if not period_s or not keys.get("channeltitle"):
        raise RecordError(
            f"unreadable: {file} has a LabChart block without its Interval or ChannelTitle. "
            "Export it again, with the block header."
        )
    titles = keys["channeltitle"].split(delimiter)
    stated, ranges = (keys.get(key, "").split(delimiter) for key in ("unitname", "range"))
    names = []
    for title, unit, span in list(zip_longest(titles, stated, ranges, fillvalue=""))[: len(titles)]:
        unit = unit.strip("* ") or span.strip().rpartition(" ")[2]
        names.append(f"{title} ({unit})" if is_unit(unit or "?") else title)
    # The time and the date come before the channels, and a comment after them.
    cells = lines[above].partition("#")[0].rstrip(' \t,;"').split(delimiter)
    skipped = [None] * (len(cells) - len(titles))
    days = re.match(r"\d+[.,]\d+([eE]\+0*4)?", keys.get("exceldatetime", ""))
    start = None
    if days and 2e4 < (elapsed := float(days[0].replace(",", "."))) < 1e5:
        start = _EXCEL_EPOCH + timedelta(seconds=round(elapsed * 86_400, 3))
    return Preface(above, [*skipped, *names], round(1 / period_s, 4), start)
