"""NumPy's .npy and .npz files. Arrays of Python objects are refused, since they are pickles."""

import math
from pathlib import Path
from typing import IO

import numpy as np

from pafline.arrays import AnyArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared import archives
from pafline.io.formats.shared.variables import MAX_LOADED_BYTES, Variable, open_variables
from pafline.recordings import BeatSeries


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    arrays: dict[str, AnyArray] = {}
    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
        if not is_archive and _is_plain(path.name, file, path.stat().st_size):
            arrays[""] = np.load(path, mmap_mode="r", allow_pickle=False)
    if is_archive:
        with archives.open_zip(path) as archive:
            limits.check_bytes(path.name, archives.check_whole(path, archive), MAX_LOADED_BYTES)
            for entry in archive.filelist:
                with archive.open(entry) as file:
                    if _is_plain(path.name, file, entry.file_size):
                        name = entry.filename.removesuffix(".npy")
                        arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    if not arrays:
        raise RecordError(
            f"unsupported: {path.name} holds pickled objects, and loading those could run code. "
            "Save a plain array of numbers."
        )
    variables = [
        Variable(field or name, array[field] if field else array)
        for name, array in arrays.items()
        for field in array.dtype.names or [""]
    ]
    return open_variables(path.name, variables, wish)


def _is_plain(name: str, file: IO[bytes], size: int) -> bool:
    file.seek(0)
    is_first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > size - file.tell():
        raise RecordError(f"truncated: {name} ends before its array does. Copy it again.")
    file.seek(0)
    return not dtype.hasobject
