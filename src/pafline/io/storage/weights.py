"""Files of a network's weights: named arrays of numbers, and never code."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import PaflineError
from pafline.io.storage.atomic import atomic_path

_MOST_BYTES = 50e6


def read_weights(
    path: Path, shapes: Mapping[str, tuple[int, ...]], version: int, study: str
) -> dict[str, FloatArray]:
    """Refuses a file unless it has this format `version`, and finite arrays of these `shapes`."""
    way_out = f"Train it again with the study {study}, or remove it to use the shipped model."
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
                raise PaflineError(f"{path}: is too large for a model of {study}. {way_out}")
        with np.load(path, allow_pickle=False) as file:
            stored = {name: np.asarray(file[name]) for name in file.files}
    except (
        *(OSError, EOFError, ValueError, RuntimeError, MemoryError),
        *(zipfile.BadZipFile, zlib.error),
    ):
        raise PaflineError(f"{path}: is damaged, or is no model file. {way_out}") from None
    stated = stored.pop("format_version", np.array(None))
    if stated.shape == () and stated.dtype.kind in "iu" and stated > version:
        raise PaflineError(
            f"{path}: has format {stated}, and this pafline reads up to {version}. Upgrade pafline."
        )
    if {name: array.shape for name, array in stored.items()} != shapes:
        raise PaflineError(f"{path}: holds another model than that of {study}. {way_out}")
    if not all(x.dtype.kind == "f" and (np.abs(x) < 1e4).all() for x in stored.values()):
        raise PaflineError(f"{path}: has weights that are no usable numbers. {way_out}")
    return {name: array.astype(np.float32) for name, array in stored.items()}


def write_weights(path: Path, weights: Mapping[str, FloatArray], version: int) -> None:
    with atomic_path(path, ".npz") as partial:
        np.savez(partial, allow_pickle=False, format_version=version, **weights)
