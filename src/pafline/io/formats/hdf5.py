"""HDF5 files, those of OpenSignals and of MATLAB 7.3 among them, parsed by h5py.

No link to another file is followed. The HDF5 library can loop without end on a damaged file, which
`io.guard` then stops.
"""

import math
import re
from collections.abc import Iterator, Mapping
from datetime import datetime, time
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pafline.arrays import AnyArray
from pafline.errors import RecordError
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared.damage import explain_content
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.traces import Trace, join_traces
from pafline.io.formats.shared.variables import (
    Series,
    Variable,
    as_rate,
    names_sampling_rate,
    open_variables,
)
from pafline.io.leads import list_names, millivolts_per
from pafline.recordings import BeatSeries

MAX_OBJECTS = 20_000
_MOST_LABELS = 1024
# The attributes by which the conventions of netCDF and of NWB pack values into small numbers.
_GAINS, _OFFSETS = ("scale_factor", "conversion"), ("add_offset",)
_MISSING = ("_FillValue", "missing_value")
# These are multiplied by some programs and divided by others.
_OTHER_SCALE = re.compile(r"(?i)gain|scal|lsb|per.?(bit|count)|sensitivity")


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    with h5py.File(path, "r", locking=False) as root:
        datasets = _list_datasets(path.name, root)
        if sensors := [one for one in datasets if re.search(r"/raw/channel_\d+$", one.name)]:
            return _open_opensignals(path, sensors, wish)
        variables = [variable for one in datasets for variable in _describe(path, one)]
        start_time = _find_start(root.attrs)
    return open_variables(path.name, variables, wish, start_time)


def _list_datasets(file: str, root: Any) -> list[Any]:
    """Without those whose values lie in other files. Links to other files are not visited."""
    found: list[Any] = []

    def is_one_too_many(_: str, item: Any) -> bool | None:
        found.append(item)
        return len(found) > MAX_OBJECTS or None

    if root.visititems(is_one_too_many):
        raise RecordError(
            f"too large: {file} has over {MAX_OBJECTS:,} groups and arrays. Save each recording in "
            "a file of its own."
        )
    return [
        item
        for item in found
        if isinstance(item, h5py.Dataset) and item.shape is not None
        if not (item.external or item.is_virtual or item.name.startswith("/#"))
    ]


class _Stored:
    """An array that is read when it is indexed. The file is not held open in between."""

    def __init__(self, path: Path, dataset: Any, field: str = "") -> None:
        self._path, self._name, self._field = path, dataset.name, field
        dtype = dataset.dtype[field] if field else dataset.dtype
        self.shape, self.dtype, self._axes = dataset.shape + dtype.shape, dtype.base, dataset.ndim
        self._gain, self._offset, self._missing = (
            next((float(x[0]) for key in keys if (x := _numbers(dataset, key)).size == 1), default)
            for keys, default in ((_GAINS, 1.0), (_OFFSETS, 0.0), (_MISSING, math.nan))
        )
        is_plain = (self._gain, self._offset) == (1, 0) and math.isnan(self._missing)
        self._is_packed = not is_plain and self.dtype.kind in "iuf" and not field
        self.dtype = np.dtype(float) if self._is_packed else self.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> AnyArray:
        with explain_content(self._path.name, "HDF5"), h5py.File(self._path, locking=False) as root:
            dataset = root[self._name].fields(self._field) if self._field else root[self._name]
            values = np.asarray(dataset[index[: self._axes]])[(..., *index[self._axes :])]
        if not self._is_packed:
            return values
        return np.where(values == self._missing, np.nan, values * self._gain + self._offset)


def _numbers(item: Any, key: str) -> AnyArray:
    values = np.ravel(item.attrs.get(key, ()))
    return values if values.dtype.kind in "iuf" else np.empty(0)


def _describe(path: Path, dataset: Any) -> Iterator[Variable]:
    group, _, name = dataset.name.rpartition("/")
    if h5py.check_string_dtype(dataset.dtype):
        if math.prod(dataset.shape) <= _MOST_LABELS:
            yield Variable(name, np.array([_text(x) for x in np.ravel(dataset[()])], str), group)
    elif _text(dataset.attrs.get("MATLAB_class", "")) != "char" and not re.match(r"axis\d", name):
        unit = next((_text(dataset.attrs[k]) for k in dataset.attrs if k.lower()[:4] == "unit"), "")
        if unit and any(_OTHER_SCALE.search(key) for key in {*dataset.attrs} - {*_GAINS}):
            unit = "adu" if dataset.dtype.kind in "iu" and millivolts_per(unit) else unit
        for field in dataset.dtype.names or [""]:
            yield Variable(
                field or name, _Stored(path, dataset, field), group, _rate(dataset), unit
            )
        for key in dataset.attrs:
            if re.search("(?i)label|lead|channel|column", key):
                labels = [_text(label) for label in np.ravel(dataset.attrs[key])]
                if not any(label[:1].isdecimal() for label in labels):
                    yield Variable(key, np.array(labels, str), group)


def _open_opensignals(path: Path, datasets: list[Any], wish: Wish) -> Channels:
    """Beside the raw channels, such a file holds reduced copies of them for drawing."""
    traces = []
    for dataset in datasets:
        label = _text(dataset.attrs.get("label", dataset.name.rpartition("/")[2]))
        name = f"{_text(dataset.attrs.get('sensor', 'RAW'))} {label}"
        counts = Series(name, Variable(name, _Stored(path, dataset)), (None, 0)[: dataset.ndim])
        traces.append(Trace(name, "adu", _rate(dataset) or wish.fs or 0.0, counts))
    names = [trace.name for trace in traces]
    if wish.lead is None and not any(re.search("ECG|RAW|CUSTOM", name) for name in names):
        raise RecordError(
            f"no ECG: {path.name} has no ECG sensor, only {list_names(names)}. If one of them is "
            "the ECG, name it with --lead."
        )
    return join_traces(path.name, traces, _find_start(datasets[0].parent.parent.attrs))


def _rate(item: Any) -> float | None:
    """From the attributes of an array, or else of the nearest group above it."""
    rates = (as_rate(item.attrs[key]) for key in item.attrs if names_sampling_rate(key))
    return next(filter(None, rates), None) or (None if item.name == "/" else _rate(item.parent))


def _find_start(attributes: Mapping[str, Any]) -> datetime | time | None:
    texts = [_text(attributes[key]) for key in attributes if re.match("(?i)start", key)]
    texts.append(f"{_text(attributes.get('date', ''))} {_text(attributes.get('time', ''))}")
    return next(filter(None, map(parse_start, texts)), None)


def _text(value: Any) -> str:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return (value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value))[:60]
