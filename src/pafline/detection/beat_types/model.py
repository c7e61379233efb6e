"""The two small networks that tell the beats' types, run with numpy.

`shape` tells ventricular beats and false detections from the rest. `rhythm` reads the timing, with
the ventricular neighbours if those are known.
"""

from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from pafline.arrays import FloatArray
from pafline.detection.beat_types import inputs
from pafline.io.storage.weights import read_weights, write_weights

Model = Mapping[str, FloatArray]

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parents[2] / "shipped" / "beat_types.npz"
WIDTHS = {
    "shape": (inputs.SHAPE_INPUTS, 96, 32, 3),  # conducted, ventricular, no beat
    "rhythm": (inputs.RHYTHM_INPUTS, 96, 48, 3),  # N, S, V
}


def load_model(path: Path) -> Model:
    shapes: dict[str, tuple[int, ...]] = {}
    for name, widths in WIDTHS.items():
        for layer, pair in enumerate(pairwise(widths)):
            shapes |= {f"{name}/{layer}/mix": pair, f"{name}/{layer}/bias": pair[1:]}
    return read_weights(path, shapes, FORMAT_VERSION, "beat_types")


def save_model(path: Path, model: Model) -> None:
    write_weights(path, model, FORMAT_VERSION)


@cache
def shipped_model() -> Model:
    return load_model(SHIPPED)


def run_network(model: Model, name: str, rows: FloatArray) -> FloatArray:
    """The logits, a row for each beat."""
    for layer in range(len(WIDTHS[name]) - 1):
        if layer:
            np.maximum(rows, 0, out=rows)
        rows = rows @ model[f"{name}/{layer}/mix"]
        rows += model[f"{name}/{layer}/bias"]
    return rows


def judge_shapes(model: Model, timing: FloatArray, forms: FloatArray) -> FloatArray:
    """Each beat's chances of being conducted, ventricular and no beat at all."""
    rows = inputs.shape_inputs(timing, forms)
    either = (run_network(model, "shape", x) for x in (rows, inputs.swap_leads(rows)))
    return _to_chances(np.mean(list(either), axis=0))


def judge_timing(
    model: Model,
    times_s: FloatArray,
    ventricular: FloatArray | None,
    timing: FloatArray | None = None,
) -> FloatArray:
    """Each beat's chances of N, S and V by timing, given its neighbours' chances of V by shape."""
    timing = inputs.describe_timing(times_s) if timing is None else timing
    rows = inputs.rhythm_inputs(timing, ventricular)
    chances = np.zeros((times_s.size, 3), np.float32)
    chances[:, 0], asked = 1, inputs.could_be_early(times_s)
    chances[asked] = _to_chances(run_network(model, "rhythm", rows[asked]))
    return chances


def judge_beats(model: Model, times_s: FloatArray, forms: FloatArray | None) -> FloatArray:
    """The chances of N, S, V and of a false detection, for each of two or more beats outside AF."""
    if forms is None:
        return np.pad(judge_timing(model, times_s, None), ((0, 0), (0, 1)))
    timing = inputs.describe_timing(times_s)
    conducted, ventricular, false = judge_shapes(model, timing, forms).T
    # A false detection would make the next beat look early.
    early, real = np.zeros_like(false), false < 0.5
    if real.sum() > 1:
        timed = judge_timing(
            model, times_s[real], ventricular[real], timing if real.all() else None
        )
        early[real] = timed[:, 1] / (timed[:, 0] + timed[:, 1] + 1e-12)
    return np.column_stack([conducted * (1 - early), conducted * early, ventricular, false])


def _to_chances(logits: FloatArray) -> FloatArray:
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)
