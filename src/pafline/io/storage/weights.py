"""Files of a network's weights: named arrays of numbers, and never code."""

import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.errors import PaflineError
from pafline.io.storage.atomic import atomic_path

Shapes = Mapping[str, tuple[int, ...]]

_MOST_BYTES = 20_000_000
_DAMAGE = (ValueError, EOFError, RuntimeError, MemoryError, zipfile.BadZipFile, zlib.error)


def read_weights(
    path: Path,
    shapes: Shapes | Callable[[Mapping[str, AnyArray]], Shapes],
    version: int,
    study: str,
    largest: float = 1e4,
) -> dict[str, FloatArray]:
    """Read a model file of format `version` or earlier, or raise `PaflineError`.

    Its arrays must have these `shapes`, and values below `largest` in size. For a model with
    optional parts, `shapes` is a function of the stored arrays.
    """
    way_out = (
        f"Copy it again from results/models/, train it again with the study {study}, or remove it "
        "to use the shipped model."
    )
    try:
        stored = _read_arrays(path)
    except OSError as error:
        raise PaflineError(f"{path}: cannot be read: {error.strerror}. {way_out}") from error
    except _DAMAGE as error:
        raise PaflineError(f"{path}: is damaged, or no file of plain arrays. {way_out}") from error
    if stored is None:
        raise PaflineError(f"{path}: is too large for a model of {study}. {way_out}")
    stated = stored.pop("format_version", np.empty(0))
    if stated.shape or stated.dtype.kind not in "iu":
        raise PaflineError(f"{path}: is no model file, as it names no format. {way_out}")
    if stated > version:
        raise PaflineError(
            f"{path}: has format {stated}, and this pafline reads up to {version}. Upgrade pafline."
        )
    if fault := _find_fault(stored, shapes(stored) if callable(shapes) else shapes, largest):
        raise PaflineError(
            f"{path}: is damaged or holds another model than that of {study}, as {fault}. {way_out}"
        )
    return {name: array.astype(np.float32) for name, array in stored.items()}


def write_weights(path: Path, weights: Mapping[str, FloatArray], version: int) -> None:
    with atomic_path(path, ".npz") as partial:
        np.savez(partial, allow_pickle=False, format_version=version, **weights)


def _read_arrays(path: Path) -> dict[str, AnyArray] | None:
    """The file's arrays by name, or None if they are too large to unpack."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
            return None
        # A damaged index can hide its last arrays. The archive's end says how many there are.
        end = path.read_bytes().rpartition(b"PK\x05\x06")[2]
        if int.from_bytes(end[6:8], "little") != len(archive.infolist()):
            raise zipfile.BadZipFile
        arrays = {}
        for name in archive.namelist():
            with archive.open(name) as member:
                array = np.lib.format.read_array(member, allow_pickle=False)
            arrays[name.removesuffix(".npy")] = array
        return arrays


def _find_fault(stored: Mapping[str, AnyArray], shapes: Shapes, largest: float) -> str | None:
    if missing := sorted(shapes.keys() - stored.keys()):
        return f"it lacks {missing[0]}"
    for name, array in stored.items():
        if name not in shapes:
            return f"it has the unknown array {name!r}"
        if array.shape != shapes[name] or not array.size:
            return f"{name} has the shape {array.shape}, not {shapes[name]}"
        if array.dtype.kind != "f" or not (np.abs(array) < largest).all():
            return f"the values of {name} are no usable numbers"
    return None
