"""The detector's model file: plain arrays, of which loading checks every name, shape and value.

Format 1 has the timing network and perhaps the waveform network. Format 2 adds the context network,
the atrial models and the confidence.
"""

import zipfile
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.detection import atria, confidence, context, timing
from pafline.ecg.shapes import MEASURES
from pafline.errors import PaflineError
from pafline.io.storage.atomic import atomic_path

Weights = Mapping[str, FloatArray]

FORMAT_VERSION = 2
SHIPPED = Path(__file__).parents[1] / "shipped" / "detect.npz"
DILATIONS = {
    "timing": (1, 2, 4, 1, 8, 16, 32, 64),
    "waveform": (1, 2, 4, 8, 16),
    "context": (1, 2, 4, 8, 16),
}
_MOST_BYTES, _LARGEST_WEIGHT = 20_000_000, 1e3
_WAY_OUT = "Copy it again from results/models/, or train it again with the study `detect`."
_DAMAGE = (ValueError, EOFError, RuntimeError, MemoryError, zipfile.BadZipFile, zlib.error)


def load_weights(path: Path) -> Weights:
    """Read a model file. It runs no code, and a damaged or foreign one raises `PaflineError`."""
    weights = _read_arrays(path)
    version = weights.pop("format_version", np.empty(0))
    if version.shape or version.dtype.kind not in "iu":
        raise PaflineError(f"{path}: is no model of AF, as it names no format. {_WAY_OUT}")
    if version > FORMAT_VERSION:
        raise PaflineError(
            f"{path}: has format {version}, and this pafline reads up to {FORMAT_VERSION}. "
            "Upgrade pafline."
        )
    if fault := _find_fault(weights):
        raise PaflineError(f"{path}: is damaged or no model of AF, as {fault}. {_WAY_OUT}")
    return {name: array.astype(np.float32) for name, array in weights.items()}


def save_weights(path: Path, weights: Weights) -> None:
    with atomic_path(path, ".npz") as partial:
        np.savez(partial, allow_pickle=False, format_version=FORMAT_VERSION, **weights)


@cache
def shipped_weights() -> Weights:
    return load_weights(SHIPPED)


def _read_arrays(path: Path) -> dict[str, AnyArray]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise PaflineError(f"{path}: is too large to be a model of AF. {_WAY_OUT}")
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
    except PaflineError:
        raise
    except OSError as error:
        raise PaflineError(f"{path}: cannot be read: {error.strerror}. {_WAY_OUT}") from error
    except _DAMAGE as error:
        raise PaflineError(f"{path}: is damaged, or no file of plain arrays. {_WAY_OUT}") from error


def _find_fault(weights: Weights) -> str | None:
    shapes = _expect_shapes(weights)
    if missing := sorted(shapes.keys() - weights.keys()):
        return f"it lacks {missing[0]}"
    for name, array in weights.items():
        if name not in shapes:
            return f"it has the unknown array {name!r}"
        if array.shape != shapes[name] or not array.size:
            return f"{name} has the shape {array.shape}, not {shapes[name]}"
        if array.dtype.kind != "f" or not (np.abs(array) < _LARGEST_WEIGHT).all():
            return f"{name} holds values that are no weights"
    return None


def _expect_shapes(weights: Weights) -> dict[str, tuple[int, ...]]:
    """The timing network is needed. Every other part is there whole, or not at all."""
    is_first = np.shape(weights.get("timing/in", ()))[:1] == (timing.FIRST_FEATURES,)
    features = timing.FIRST_FEATURES if is_first else timing.FEATURES
    inputs = {"timing": features, "waveform": features + 1 + MEASURES, "context": context.FEATURES}
    optional = {
        **{f"atria/{kind}": (atria.FEATURES, 2) for kind in atria.KINDS},
        "confidence": (confidence.FEATURES,),
    }
    shapes = {name: shape for name, shape in optional.items() if name in weights}
    for network in {"timing", *(name.partition("/")[0] for name in weights)} & inputs.keys():
        width = max(np.size(weights.get(f"{network}/out", ())), 1)
        shapes |= {f"{network}/in": (inputs[network], width), f"{network}/out": (width,)}
        for block in range(len(DILATIONS[network])):
            parts = {"mix": (3 * width, width), "bias": (width,), "back": (width, width)}
            shapes |= {f"{network}/{block}/{part}": shape for part, shape in parts.items()}
    return shapes
