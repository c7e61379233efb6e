"""The sheets of an Excel workbook as CSV text, in which each line is the row of that number."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from pathlib import Path
from typing import Any

import openpyxl

from pafline.datasets.cohort.cells import NO_RESULT
from pafline.errors import PaflineError

_MOST_BYTES, _MOST_CELLS = 2 * 10**8, 2 * 10**7


def read_sheets(path: Path) -> Iterator[str]:
    """The visible sheets in order. Dates are ISO 8601, and a merged cell fills all its rows."""
    content = path.read_bytes()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise PaflineError(f"{path}: is too large. Save the table alone, as CSV.")
        with warnings.catch_warnings(action="ignore"):  # of styles, which do not matter here
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), data_only=only, keep_links=False)
                for only in (True, False)
            )
    except (PaflineError, MemoryError):
        raise
    except Exception:
        raise PaflineError(
            f"{path}: is damaged, has a password, or is no Excel workbook. Save it again as .xlsx "
            "or as CSV."
        ) from None
    for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True):
        if sheet.sheet_state == "visible":
            if sheet.max_row * sheet.max_column > _MOST_CELLS:
                raise PaflineError(f"{path}: has too many cells. Save the table alone, as CSV.")
            yield _write_sheet(sheet, written)


def _write_sheet(sheet: Any, formulas: Any) -> str:
    rows = [
        [_write_cell(cell, formula) for cell, formula in zip(*pair, strict=False)]
        for pair in zip(sheet.iter_rows(), formulas.iter_rows(), strict=False)
    ]
    for merged in sheet.merged_cells.ranges:
        column = merged.min_col - 1
        for row in rows[merged.min_row : merged.max_row]:
            row[column] = rows[merged.min_row - 1][column]
    if sheet.max_column == 1:  # a CSV file that was opened with the wrong delimiter
        return "".join(f"{row[0]}\n" for row in rows)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _write_cell(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:
        # A formula whose result is empty text is stored with the type of text.
        return NO_RESULT if formula.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, datetime):
        is_day = value.time() == time() and "h" not in cell.number_format.lower()
        return (value.date() if is_day else value).isoformat()
    if isinstance(value, float):
        return f"{value:.15g}"
    if type(value) is int and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))
    return " ".join(str(value).split())
