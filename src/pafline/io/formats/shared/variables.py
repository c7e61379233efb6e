"""Finding the recording among the named arrays of a NumPy, MATLAB or HDF5 file.

Arrays of the same length beside the chosen one are the other columns of its table. In a matrix, the
longer side is time, and a list such as `labels` or `lead_names` names the leads. A matrix of over
16 unnamed series is taken for many recordings, and refused.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import Any

import numpy as np

from pafline.arrays import AnyArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared.named_arrays import open_columns
from pafline.io.formats.shared.traces import Trace, join_traces
from pafline.io.formats.text.names import names_intervals, names_time, split_unit
from pafline.io.leads import (
    MOST_UNNAMED_LEADS,
    Kind,
    classify_channel,
    find_lead,
    millivolts_per,
    plain_words,
)
from pafline.recordings import BeatSeries

MAX_LOADED_BYTES = 2 * 10**9
_LONG = 2**22  # more values than 30 days have beats, so a signal, which is read in pieces
_RATE = re.compile(
    r"(e[ck]g |signal )?(fs|sr|sf|s ?freq|s ?rate|freq(uency)?|rate|hz"
    r"|samp(le|ling)? ?(rate|freq\w*))( e[ck]g)?( hz)?"
)
_LABELS = re.compile(r"label|lead|channel|chan|column|name|title|items|^desc")
_PERSON = re.compile(r"patient|subject|person|participant|first|last|sur|file|user")
_NAMELESS = re.compile(r"val|data|arr \d+|x|y|block\d+ values|dataset\d*")


@dataclass(frozen=True)
class Variable:
    name: str
    values: Any  # an array, or anything with a shape and a dtype that is indexed like one
    group: str = ""  # the struct or HDF5 group in which it lies
    fs: float | None = None
    unit: str = ""


@dataclass(frozen=True)
class Series:
    """One row or column of a variable, which is read only when it is sliced."""

    name: str
    variable: Variable
    index: tuple[int | None, ...]  # None stands for the axis of time

    def __len__(self) -> int:
        return int(self.variable.values.shape[self.index.index(None)])

    def __getitem__(self, stretch: slice) -> AnyArray:
        return np.asarray(
            self.variable.values[tuple(stretch if i is None else i for i in self.index)]
        )


def names_sampling_rate(name: str) -> bool:
    return bool(_RATE.fullmatch(plain_words(name)))


def as_rate(value: Any) -> float | None:
    """The number in a scalar, a text or an array that has one value throughout."""
    try:
        (rate,) = set(np.asarray(value, dtype=float).ravel().tolist())
    except (ValueError, TypeError):
        return None
    return float(rate) if 0 < rate < math.inf else None


def open_variables(
    file: str, variables: Sequence[Variable], wish: Wish, start_time: datetime | time | None = None
) -> Channels | BeatSeries:
    variables = list(map(_doubt_unit, variables))
    numeric = [one for one in variables if one.values.dtype.kind in "biufmM"]
    arrays = [one for one in numeric if not names_sampling_rate(one.name)]
    every = [series for one in arrays for series in _split(file, one, variables, wish)]
    if not every:
        raise RecordError(
            f"unreadable: {file} has no vector or matrix of numbers. Save one recording, as "
            "voltages, RR intervals or beat times."
        )
    main = _choose(file, every, wish)
    same = [s for s in every if len(s) == len(main) and s.variable.group == main.variable.group]
    fs = main.variable.fs or _find_rate(main.variable, numeric)
    if len(main) > _LONG and (rate := fs or wish.fs) and wish.kind in (None, "ecg"):
        leads = [one for one in same if not names_time(one.name) and not _rises(one)]
        if len(leads) == len(same):
            units = [one.variable.unit or split_unit(one.name)[1] for one in leads]
            traces = [Trace(x.name or str(at), units[at], rate, x) for at, x in enumerate(leads)]
            return join_traces(file, traces, start_time)
    limits.check_bytes(file, 8 * len(main) * len(same), MAX_LOADED_BYTES)
    columns = [(_head(one), one[:]) for one in same]
    source = open_columns(
        file, columns, wish.fs, wish.lead, wish.kind, stated_fs=fs, start_time=start_time
    )
    if others := len(every) - len(same):
        note = f"Series left out for their other length or place in the file: {others}."
        return replace(source, notes=(*source.notes, note))
    return source


def _doubt_unit(variable: Variable) -> Variable:
    """Whole millivolts or volts cannot draw an ECG, so they are counts whose scale is elsewhere."""
    is_coarse = variable.values.dtype.kind in "iu" and (millivolts_per(variable.unit) or 0) >= 1
    return replace(variable, unit="adu") if is_coarse else variable


def _split(file: str, variable: Variable, others: Sequence[Variable], wish: Wish) -> list[Series]:
    shape = tuple(variable.values.shape)
    sizes = sorted(size for size in shape if size != 1)
    if not sizes or not sizes[0] or len(sizes) > 2 or sizes[-1] < 3:
        return []
    along, width = shape.index(sizes[-1]), math.prod(sizes[:-1])
    labels = _find_labels(variable, others, width)
    if width > limits.MAX_CHANNELS or (
        width > MOST_UNNAMED_LEADS + 1 and not (labels or wish.lead)
    ):
        if any(math.prod(one.values.shape) > math.prod(shape) for one in others):
            return []
        raise RecordError(
            f"ambiguous: {file} has a matrix of {width:,} by {sizes[-1]:,}, which may be many "
            "recordings. Save each in a file of its own, or pick a series by number with --lead."
        )
    own = "" if _NAMELESS.fullmatch(plain_words(variable.name)) else variable.name
    if not own and classify_channel(variable.group.rpartition("/")[2], "") is Kind.ECG:
        own = "ECG"  # the group's own name may be a person's
    found = []
    for at in range(width):
        index = tuple(None if axis == along else min(at, n - 1) for axis, n in enumerate(shape))
        series = Series(labels[at] if labels else own, variable, index)
        if width > 1 and own and not labels:
            series = replace(series, name="" if _rises(series) else f"{own} {at}")
        found.append(series)
    return found


def _find_labels(variable: Variable, others: Sequence[Variable], width: int) -> list[str]:
    if width == 1 and not _NAMELESS.fullmatch(plain_words(variable.name)):
        return []
    lists = [
        one
        for one in others
        if one.values.dtype.kind == "U" and one.values.size == width
        # The header of a matrix may be a struct beside it.
        if variable.group in (one.group, one.group.rpartition("/")[0] if width > 1 else None)
        if not _PERSON.search(one.group.removeprefix(variable.group).lower())
        if _LABELS.search(name := one.name.lower()) and not _PERSON.search(name)
        if width > 1 or not name.endswith("name")
    ]
    # pandas keeps the names of block0_values in block0_items.
    lists.sort(key=lambda one: (one.group != variable.group, one.name[:6] != variable.name[:6]))
    return [label.strip() for label in lists[0].values.ravel().tolist()] if lists else []


def _choose(file: str, every: Sequence[Series], wish: Wish) -> Series:
    """The series that settles which others belong to the recording."""
    by_name = wish.lead and not wish.lead.isdecimal()
    if by_name and (at := find_lead([one.name for one in every], str(wish.lead))) is not None:
        return every[at]
    ecg = [one for one in every if classify_channel(one.name, one.variable.unit) is Kind.ECG]
    rr = [one for one in every if names_intervals(one.name)]
    if any(one.name == "RR" for one in rr):  # Kubios keeps a longer, resampled `RRi` beside it
        rr = [one for one in rr if one.name == "RR"]
    peaks = [one for one in every if re.search("(?i)peak|qrs|beat", one.name)]
    order = {"intervals": [rr], "beats": [peaks], "ecg": [ecg]}.get(wish.kind or "", [ecg, rr])
    candidates = next(filter(None, order), every)
    best = max(candidates, key=len)
    twins = {one.variable.group for one in candidates if one.name == best.name}
    if len(twins) > 1 and (ecg or rr):
        raise RecordError(
            f"ambiguous: {file} holds {len(twins)} recordings. Save each in a file of its own."
        )
    return best


def _find_rate(variable: Variable, numeric: Sequence[Variable]) -> float | None:
    """From the nearest variable that is named like one. Two that disagree settle nothing."""
    small = [one for one in numeric if math.prod(one.values.shape) <= limits.MAX_CHANNELS]
    named = [one for one in small if names_sampling_rate(one.name)]
    for near in (
        [one for one in named if classify_channel(one.name.replace("rate", ""), "") is Kind.ECG],
        [one for one in named if one.group == variable.group],
        named,
    ):
        if rates := {as_rate(one.values[()]) for one in near} - {None}:
            return rates.pop() if len(rates) == 1 else None
    return None


def _rises(series: Series) -> bool:
    start = series[:1000]
    return bool((start[1:] > start[:-1]).all())


def _head(series: Series) -> str:
    return f"{series.name} ({series.variable.unit})" if series.variable.unit else series.name
