"""The arms side by side. There are no tests, since a difference needs none to matter."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray
from pafline.datasets.cohort.cells import MOST_CODES
from pafline.trial.comparisons import is_numeric, summarize

_MOST_LEVELS = 12  # A column with more different texts holds names or remarks.


class Characteristic(NamedTuple):
    name: str
    level: str  # empty for a column of numbers
    by_arm: dict[str, dict[str, float | None]]  # the statistics by their names
    difference: float | None  # standardized, against the control; of several arms the largest


def describe_column(name: str, cells: Mapping[str, Sequence[str]]) -> Iterator[Characteristic]:
    """From each person's cell, by arm."""
    levels = Counter(cell for own in cells.values() for cell in own if cell)
    numeric = is_numeric(list(levels))
    if numeric and len(levels) > MOST_CODES:
        values = {arm: [float(c) if c else None for c in own] for arm, own in cells.items()}
        yield describe_numbers(name, values)
    elif len(levels) <= _MOST_LEVELS:
        for level in sorted(levels, key=float if numeric else str.casefold):
            has = {
                arm: np.array([c == level for c in own if c], float) for arm, own in cells.items()
            }
            by_arm: dict[str, dict[str, float | None]] = {
                arm: {
                    "count": int(own.sum()),
                    "share": float(own.mean()) if own.size else None,
                    "missing": len(cells[arm]) - own.size,
                }
                for arm, own in has.items()
            }
            yield Characteristic(name, level, by_arm, _standardize(list(has.values()), ddof=0))


def describe_numbers(name: str, values: Mapping[str, Sequence[float | None]]) -> Characteristic:
    known = {arm: np.array([v for v in own if v is not None], float) for arm, own in values.items()}
    by_arm = {
        arm: summarize(own) | {"missing": len(values[arm]) - own.size} for arm, own in known.items()
    }
    return Characteristic(name, "", by_arm, _standardize(list(known.values()), ddof=1))


def _standardize(samples: Sequence[FloatArray], ddof: int) -> float | None:
    control, *others = samples
    differences = [
        float((own.mean() - control.mean()) / sd)
        for own in others
        if min(own.size, control.size) > 1
        and (sd := np.sqrt((own.var(ddof=ddof) + control.var(ddof=ddof)) / 2)) > 1e-12
    ]
    return max(differences, key=abs, default=None)
