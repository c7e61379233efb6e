"""Excel workbooks, parsed by openpyxl. A sheet is read as the CSV file that Excel would save."""

import csv
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import openpyxl

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared import archives
from pafline.io.formats.text import recording as text
from pafline.recordings import BeatSeries

MAX_UNPACKED_BYTES = 10**9
_MOST_ROWS = 2**20  # Excel's own limit
_MOST_SHEETS = 50


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    """The largest sheet that holds a recording. Its name may be a person's, so is never given."""
    with archives.open_zip(path) as archive:
        limits.check_bytes(path.name, archives.check_whole(path, archive), MAX_UNPACKED_BYTES)
    unpacked, tables = archives.Unpacked(path.name), {}
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for number, sheet in enumerate(book.worksheets[:_MOST_SHEETS], start=1):
            table = unpacked.folder / str(number) / path.name
            if _write_sheet(sheet, table):
                tables[number] = table
    refusals = []
    for number in sorted(tables, key=lambda number: -tables[number].stat().st_size):
        try:
            source = text.open_file(tables[number], wish._replace(characters=None))
        except RecordError as error:
            refusals.append(error)
            if "--fs" in str(error):  # a smaller sheet must not stand in for a signal
                break
            continue
        note = f"{len(tables)} sheets hold numbers, and only sheet {number} is read."
        return unpacked.keep(replace(source, notes=(*source.notes, *[note] * (len(tables) > 1))))
    unpacked.remove()
    if refusals:
        raise refusals[0]
    raise RecordError(
        f"unreadable: {path.name} has no sheet with numbers. It must hold voltages, RR intervals "
        "or beat times."
    )


def _write_sheet(sheet: Any, path: Path) -> bool:
    """Whether the sheet has a digit in it."""
    path.parent.mkdir()
    sheet.reset_dimensions()  # some programs state a size that is too small
    has_digits = False
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        for number, row in enumerate(sheet.iter_rows(values_only=True)):
            if number > _MOST_ROWS:
                raise ValueError("too many rows")
            cells = [_format(cell) for cell in row[: limits.MAX_CHANNELS + 1]]
            has_digits = has_digits or any(map(str.isdecimal, "".join(cells)))
            if len(cells) == 1:  # a CSV file that was opened with the wrong delimiter
                file.write(f"{cells[0]}\n")
            else:
                writer.writerow(cells)
            if number % 1000 == 0:
                limits.check_bytes(path.name, file.tell(), MAX_UNPACKED_BYTES)
    return has_digits


def _format(cell: Any) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if hasattr(cell, "microsecond"):
        return str(cell.isoformat(timespec="milliseconds")).replace("T", " ")
    return "" if cell is None else " ".join(str(cell).split())
