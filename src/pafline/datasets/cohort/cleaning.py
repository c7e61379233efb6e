"""The clinical table's cells as the clean file would have them, or else named with their fault."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from pafline.datasets.cohort.cells import clean_column, find_decimal_marks, tidy_cell, unify
from pafline.datasets.cohort.clinical import (
    ARM,
    INDEX_DATE,
    START_TIME,
    TRIAL_COLUMNS,
    VISIT,
    ClinicalRow,
    ClinicalTable,
    find_column,
)
from pafline.datasets.cohort.dates import AMBIGUOUS, clean_dates
from pafline.io.storage.text import Row

_MOST_SHOWN = 5  # warnings on one column


def clean_table(written: Sequence[ClinicalRow], file: str) -> ClinicalTable:
    """`file` is what messages call the table."""
    subjects = unify(Counter(row.subject for row in written), str.casefold)
    rows = [replace(r, subject=subjects.values[r.subject], facts={}, faults={}) for r in written]
    table = ClinicalTable(rows, _cut([f"{file}: column subject: {n}." for n in subjects.notes]))
    names = list(written[0].facts) if written else []
    columns = {name: [tidy_cell(row.facts[name]) for row in written] for name in names}
    roles = {find_column(columns, role): role for role in TRIAL_COLUMNS}
    marks = find_decimal_marks({cell for n in columns.keys() - roles for cell in columns[n]})
    for name, cells in columns.items():
        if (role := roles.get(name)) in (INDEX_DATE, START_TIME):
            cleaned = clean_dates(set(cells), may_be_clock=role == START_TIME)
        else:
            cleaned = clean_column(cells, marks, is_name=role in (ARM, VISIT))
        for row, cell in zip(rows, cells, strict=True):
            row.facts[name] = cleaned.values.get(cell, "")
            if fault := cleaned.faults.get(cell):
                row.faults[name] = f"{file}: line {row.line}, column {name}: {cell[:40]!r} {fault}."
                if fault == AMBIGUOUS:
                    table.problem = table.problem or row.faults[name]
        faults = [
            f"{row.faults[name]} It counts as not given." for row in rows if name in row.faults
        ]
        table.warnings += _cut(faults)
        table.warnings += _cut([f"{file}: column {name}: {note}." for note in cleaned.notes])
    return table


def mend_rows(rows: Sequence[Row], names: Collection[int]) -> list[str]:
    """Join, in place, the two cells that an unquoted `58,5` has become. The header comes first.

    `names` are the places of columns that hold no measurements. Gives a warning for each row
    that is wider than the table.
    """
    widths = Counter(len(cells) for _, cells in rows[1:])
    # Some programs end every row but the header with a delimiter.
    width = len(rows[0][1]) + (
        len(rows[0][1]) not in widths and not any(c[-1] for _, c in rows[1:])
    )
    whole = [cells for _, cells in rows[1:] if len(cells) == width]
    holds_numbers = [
        any(re.fullmatch(r"-?[\d.,]+", cell) for cell in column) or not any(column)
        for column in zip(*whole, strict=True)
    ] or [True] * width

    def mend() -> Iterator[str]:
        for line, cells in rows[1:]:
            splits = [
                at
                for at in range(width if len(cells) > width else 0)
                if holds_numbers[at]
                and at not in names
                and re.fullmatch(r"-?\d+,\d+", ",".join(cells[at : at + 2]))
            ]
            if len(splits) == len(cells) - width == 1:
                at = splits[0]
                cells[at : at + 2] = [",".join(cells[at : at + 2])]
                yield f"line {line}: took {cells[at]} as one number. Write it with a point."
            elif any(cells[width:]):
                # Whatever follows the first place where a number may be split is in doubt.
                del cells[min(splits, default=width) :]
                lost = ", ".join(filter(None, rows[0][1][len(cells) :]))
                yield (
                    f"line {line} has more cells than the header. Put quotes around a cell that "
                    "holds a comma." + f" These count as not given there: {lost}." * bool(lost)
                )

    return _cut(list(mend()))


def _cut(warnings: list[str]) -> list[str]:
    if (more := len(warnings) - _MOST_SHOWN) <= 0:
        return warnings
    return [
        *warnings[: _MOST_SHOWN - 1],
        f"{warnings[_MOST_SHOWN - 1]} So it is with {more:,} more.",
    ]
