"""MATLAB's .mat files up to version 7, parsed by SciPy. Biopac and LabChart export them too."""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared import archives
from pafline.io.formats.shared.traces import Trace, join_traces
from pafline.io.formats.shared.variables import MAX_LOADED_BYTES, Variable, open_variables
from pafline.io.units import seconds_per
from pafline.recordings import BeatSeries

_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, _MATRIX, 16, 17, 18}  # of the elements in a matrix
_CONTAINERS, _SPARSE, _OPAQUE = (1, 2, 3), 5, (16, 17)  # classes of matrix
_DEEPEST = 8


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    _check_file(path)
    with path.open("rb") as file:
        content = {k: v for k, v in loadmat(file, simplify_cells=True).items() if k[:2] != "__"}
    if {"data", "datastart", "dataend", "titles", "samplerate"} <= content.keys():
        return _open_labchart(path.name, content)
    if {"data", "isi", "isi_units", "labels", "units"} <= content.keys():
        return _open_biopac(path.name, content)
    if set(content) == {"val"} and wish.fs is None:
        raise RecordError(
            f"missing: {path.stem}.hea is not there, and {path.name} has no sampling rate without "
            "it. Copy the header beside it, or pass --fs."
        )
    return open_variables(path.name, list(_flatten(content, "")), wish)


def _check_file(path: Path) -> None:
    """SciPy trusts the types and sizes in a file, and a wrong one can crash the process."""
    limits.check_bytes(path.name, path.stat().st_size, MAX_LOADED_BYTES)
    content, size = memoryview(path.read_bytes()), 0
    if not (order := {b"IM": "<", b"MI": ">"}.get(bytes(content[126:128]))):
        # Version 4 starts with the type and the shape of a matrix.
        _, rows, columns = struct.unpack_from(">3I" if any(content[2:4]) else "<3I", content)
        if rows * columns > len(content):
            raise ValueError("no matrix")
        return
    for kind, data in _list_elements(content[128:], order):
        if kind != _COMPRESSED:
            _check_matrix(data, order)
            continue
        # The first bytes say how large it is.
        length = struct.unpack(f"{order}2I", zlib.decompressobj().decompress(data[:1024], 8))[1]
        archives.check_growth(path.name, len(content), size := size + length)
        limits.check_bytes(path.name, size, MAX_LOADED_BYTES)
        _check_matrix(memoryview(zlib.decompressobj().decompress(data, 8 + length))[8:], order)


def _list_elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}2I", content, at)
        if kind >> 16:  # up to four bytes share a word with their tag
            yield kind & 0xFFFF, content[at + 4 : at + 8]
            at += 8
            continue
        if at + 8 + length > len(content):
            raise ValueError("an element ends early")
        yield kind, content[at + 8 : at + 8 + length]
        at += 8 + length + (0 if kind == _COMPRESSED else -length % 8)


def _check_matrix(content: memoryview, order: str) -> None:
    """Its elements are flags, a shape and a name, and then numbers or further matrices."""
    if not (elements := list(_list_elements(content, order))):
        return
    (flags,) = struct.unpack_from(f"{order}I", elements[0][1])
    array_class, is_complex = flags & 255, bool(flags & 0x800)
    nested = [data for kind, data in elements if kind == _MATRIX]
    is_valid = len(elements[0][1]) == 8 and {kind for kind, _ in elements} <= _TYPES
    if array_class in _CONTAINERS:
        is_valid &= math.prod(np.frombuffer(elements[1][1], f"{order}u4").tolist()) <= len(content)
    elif array_class not in _OPAQUE:
        is_valid &= not nested and len(elements) == 4 + is_complex + 2 * (array_class == _SPARSE)
    if not is_valid:
        raise ValueError("a matrix is malformed")
    for data in nested:
        _check_matrix(data, order)


def _flatten(content: Mapping[str, Any], group: str) -> Iterator[Variable]:
    for name, value in content.items():
        if group.count("/") > _DEEPEST:
            return
        if isinstance(value, dict):
            yield from _flatten(value, f"{group}/{name}")
        elif isinstance(value, list) or getattr(value, "dtype", None) == object:  # noqa: E721
            cells = value if isinstance(value, list) else np.ravel(value).tolist()
            if all(isinstance(cell, str) for cell in cells):
                yield Variable(name, np.array(cells, str), group)
                continue
            for at, cell in enumerate(cells[: limits.MAX_CHANNELS]):
                yield from _flatten({name: cell}, f"{group}/{at}")
        elif (array := np.asarray(value)).dtype.kind in "biufU":
            yield Variable(name, array, group)


def _open_biopac(file: str, content: Mapping[str, Any]) -> Channels:
    names, units = (np.char.strip(np.ravel(content[key])).tolist() for key in ("labels", "units"))
    fs = round(1 / (float(content["isi"]) * (seconds_per(content["isi_units"]) or 1e-3)), 6)
    columns = np.reshape(content["data"], (-1, len(names))).T
    return join_traces(
        file, [Trace(n, u, fs, x) for n, u, x in zip(names, units, columns, strict=True)]
    )


def _open_labchart(file: str, content: Mapping[str, Any]) -> Channels:
    """All samples lie in one vector. Tables by channel and block say where, counting from 1."""
    names = np.char.strip(np.ravel(content["titles"])).tolist()
    units = np.char.strip(np.ravel(content.get("unittext", ""))).tolist()
    firsts, lasts, rates, unit_numbers = (
        np.reshape(content.get(key, np.ones(np.size(content["datastart"]))), (len(names), -1))
        for key in ("datastart", "dataend", "samplerate", "unittextmap")
    )
    block = int((lasts - firsts).max(axis=0).argmax())
    traces = [
        Trace(
            name=name,
            unit=units[int(unit_numbers[at, block]) - 1] if "scaleunits" not in content else "adu",
            fs=float(rates[at, block]),
            counts=content["data"][int(firsts[at, block]) - 1 : int(lasts[at, block])],
        )
        for at, name in enumerate(names)
        if firsts[at, block] > 0
    ]
    note = f"The file has {firsts.shape[1]} blocks, and the longest is read: block {block + 1}."
    return join_traces(file, traces, notes=[note] if firsts.shape[1] > 1 else [])
