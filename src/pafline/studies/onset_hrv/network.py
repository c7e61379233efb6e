"""The one-dimensional CNN that Surucu et al. 2021 run over the 48 features.

The searches fit over 100,000 of these to a few dozen rows, and Keras spends a second on tracing
each. So `passes` fits them, and `build_feature_cnn` puts the weights into the same layers in Keras.
A fit takes milliseconds, so it has a compiled loop of its own in place of `models.loop`, and it is
the paper's search that resumes, trial by trial.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from pafline._jit.vectors import LANES
from pafline.arrays import AnyArray, FloatArray
from pafline.models.backend import keras
from pafline.models.saving import scaler_layer
from pafline.models.scaling import Scaler
from pafline.studies.onset_hrv.passes import run_epochs

POOL = 2


@dataclass(frozen=True)
class Design:
    """Convolutions, dropout, average pooling, one hidden layer and a sigmoid output."""

    convolutions: int
    filters: int
    kernel: int
    dropout: float
    units: int
    learning_rate: float
    l2: float


class Fit(NamedTuple):
    weights: list[FloatArray]
    # (epoch, row): the logits after each epoch, without dropout, for the rows to watch
    logits: FloatArray


class Rows(NamedTuple):
    """The rows to learn from and to watch, in the blocks that `passes` takes."""

    blocks: FloatArray
    targets: FloatArray
    watched: FloatArray
    watching: int  # how many rows

    @classmethod
    def pack(cls, features: FloatArray, truth: AnyArray, watched: FloatArray) -> "Rows":
        if features.shape != (truth.size, watched.shape[1]):
            raise ValueError("the features need a row for each truth, and the columns of `watched`")
        targets = _to_blocks(np.column_stack([truth, np.full(truth.size, 1 / truth.size)]))
        flat = [_to_blocks(rows).reshape(-1, LANES * rows.shape[1]) for rows in (features, watched)]
        return cls(flat[0], targets, flat[1], len(watched))


class Fitting:
    """A fit that can pause. It starts from Glorot-uniform kernels and zero biases."""

    def __init__(self, design: Design, rows: Rows, seed: int) -> None:
        self._rows, self._seed, self._done = rows, seed, 0
        self._rates = np.array([design.learning_rate, design.dropout, design.l2], np.float32)
        self._shapes, positions = _list_kernels(design, rows.blocks.shape[1] // LANES)
        size = sum(prod(shape) + shape[-1] for shape in self._shapes)
        self._state, rng = np.zeros((3, size), np.float32), np.random.default_rng(seed)
        layers, start = [], 0
        for shape, count in zip(self._shapes, positions, strict=True):
            limit = (6 / (prod(shape[:-2]) * (shape[-2] + shape[-1]))) ** 0.5
            self._state[0, start : start + prod(shape)] = rng.uniform(-limit, limit, prod(shape))
            layers.append((start, count, shape[-2], prod(shape[:-1]), shape[-1]))
            start += prod(shape) + shape[-1]
        self._layers = np.array(layers, np.int64)

    @property
    def weights(self) -> list[FloatArray]:
        """In Keras's order."""
        shapes = [part for shape in self._shapes for part in (shape, shape[-1:])]
        pieces = np.split(self._state[0].copy(), np.cumsum([prod(shape) for shape in shapes[:-1]]))
        return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]

    def advance(self, epochs: int) -> FloatArray:
        """Train on, and give the logits of the watched rows as (epoch, row)."""
        blocks, targets, watched, count = self._rows
        logits = np.empty((epochs, len(watched) * LANES), np.float32)
        fixed = self._layers, self._state, blocks, targets, watched, self._rates, self._seed
        run_epochs(*fixed, self._done, logits)
        self._done += epochs
        return logits[:, :count]


def fit_feature_cnn(
    design: Design,
    features: FloatArray,
    truth: AnyArray,
    watched: FloatArray,
    epochs: int,
    seed: int,
) -> Fit:
    """Fit by Adam, with all rows in each update."""
    fitting = Fitting(design, Rows.pack(features, truth, watched), seed)
    logits = fitting.advance(epochs)
    return Fit(fitting.weights, logits)


def build_feature_cnn(design: Design, weights: Sequence[FloatArray], scaler: Scaler) -> keras.Model:
    """The fitted network in stock Keras layers. It takes unscaled features."""
    layers = keras.layers
    convolution = {"filters": design.filters, "kernel_size": design.kernel, "activation": "relu"}
    model = keras.Sequential(
        [
            keras.Input((scaler.centre.size,)),
            scaler_layer(scaler),
            layers.Reshape((-1, 1)),
            *(layers.Conv1D(**convolution) for _ in range(design.convolutions)),
            layers.Dropout(design.dropout),
            layers.AveragePooling1D(POOL),
            layers.Flatten(),
            layers.Dense(design.units, "relu"),
            layers.Dense(1, "sigmoid"),
        ]
    )
    model.set_weights(list(weights))
    return model


def _list_kernels(design: Design, width: int) -> tuple[list[tuple[int, ...]], list[int]]:
    """The shape of each layer's kernel, and the number of positions that it is applied at."""
    positions = [width - (design.kernel - 1) * (n + 1) for n in range(design.convolutions)]
    sizes = (design.convolutions, design.filters, design.kernel, design.units)
    # The passes check no bounds.
    if min(sizes) < 1 or positions[-1] < POOL:
        raise ValueError(f"{design} leaves nothing of {width} features")
    channels = [1] + [design.filters] * (design.convolutions - 1)
    shapes: list[tuple[int, ...]] = [(design.kernel, size, design.filters) for size in channels]
    shapes += [(positions[-1] // POOL * design.filters, design.units), (design.units, 1)]
    return shapes, [*positions, 1, 1]


def _to_blocks(rows: FloatArray) -> FloatArray:
    """From (row, column) to (block, column, lane), padded with rows of zeros."""
    padded = np.pad(np.asarray(rows, np.float32), ((0, -len(rows) % LANES), (0, 0)))
    return np.ascontiguousarray(padded.reshape(-1, LANES, rows.shape[1]).transpose(0, 2, 1))
