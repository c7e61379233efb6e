"""MATLAB's .mat files up to version 7, parsed by SciPy. Biopac and LabChart export them too."""

import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from pafline.errors import RecordError
from pafline.io import archives, limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.traces import Trace, join_traces
from pafline.io.formats.variables import MAX_LOADED_BYTES, Variable, open_variables
from pafline.io.text.names import seconds_per
from pafline.recordings import BeatSeries

_COMPRESSED = 15
_DEEPEST = 8


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    _check_size(path)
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


def _check_size(path: Path) -> None:
    """A compressed variable says in its first bytes how large it is."""
    packed, size = path.stat().st_size, 0
    with path.open("rb") as file:
        head = file.read(128)
        if order := {b"IM": "<", b"MI": ">"}.get(head[126:]):
            while len(tag := file.read(8)) == 8:
                kind, length = struct.unpack(f"{order}2I", tag)
                end = file.tell() + length
                if kind == _COMPRESSED:
                    tag = zlib.decompressobj().decompress(file.read(min(length, 1024)), 8)
                size += struct.unpack(f"{order}2I", tag)[1]
                if file.seek(end) > packed + 7:
                    raise RecordError(f"truncated: {path.name} ends early. Copy it again.")
        else:  # version 4 starts with the type and the shape of a matrix
            _, rows, columns = struct.unpack_from("<3I" if head[3] == 0 == head[2] else ">3I", head)
            if rows * columns > packed:
                raise ValueError("no matrix")
    archives.check_growth(path.name, packed, size)
    limits.check_bytes(path.name, max(size, packed), MAX_LOADED_BYTES)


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
