"""A bidirectional LSTM layer and its gradients, on arrays of shape (time, batch, features)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pafline._jit.vectors import LANES, broadcast, if_greater, kernel, load, multiply, store
from pafline.arrays import FloatArray
from pafline.models.kernels.workspace import Workspace

_CHUNK_ROWS = 128  # steps times samples per product for the weights' gradient
# A gradient that fades over 1,000 steps reaches the subnormal floats, which processors crawl on.
_NEGLIGIBLE = 1e-30


def run_bilstm(
    inputs: FloatArray, weights: Sequence[FloatArray], memory: Workspace
) -> tuple[FloatArray, Callable[[FloatArray], tuple[FloatArray, list[FloatArray]]]]:
    """Compute Keras's `Bidirectional(LSTM(return_sequences=True))` from its six weights.

    The function returned beside the output takes the output's gradient, and gives those of the
    inputs and the weights.
    """
    steps, batch, features = inputs.shape
    units = len(weights[1])
    outputs = memory.take(steps, batch, 2 * units)
    # One product of [input, state, 1] with the stacked weights gives all four gates.
    stacked = [np.vstack(weights[:3]), np.vstack(weights[3:])]
    gates = memory.take(2, steps, batch, 4 * units)
    cells = memory.take(2, steps + 1, batch, units)
    for side in range(2):
        _forward(inputs, stacked[side], side, gates[side], cells[side], outputs)

    def pullback(upstream: FloatArray) -> tuple[FloatArray, list[FloatArray]]:
        d_inputs = memory.take(*inputs.shape)
        d_inputs[:] = 0
        d_weights: list[FloatArray] = []
        for side in range(2):
            transposed = stacked[side][:-1].T.copy()
            gradient = _backward(
                inputs, transposed, side, gates[side], cells[side], outputs, upstream, d_inputs
            )
            d_weights += [gradient[:features], gradient[features:-1], gradient[-1]]
        return d_inputs, d_weights

    return outputs, pullback


@kernel
def _forward(
    inputs: FloatArray,
    stacked: FloatArray,
    side: int,
    gates: FloatArray,
    cells: FloatArray,
    outputs: FloatArray,
) -> None:
    """Run one direction: `side` 0 goes with time, and 1 against it."""
    steps, batch, _ = inputs.shape
    units = cells.shape[2]
    joined = np.ones((batch, len(stacked)), np.float32)
    sums = np.empty((batch, 4 * units), np.float32)
    cells[0] = 0
    for step in range(steps):
        time = steps - 1 - step if side else step
        _join(inputs, outputs, side, step, joined)
        multiply(joined, stacked, sums, False)
        for sample in range(batch):
            row = step * batch + sample
            for unit in range(0, units, LANES):
                count, at = units - unit, sample * 4 * units + unit
                admit = _sigmoid(load(sums, at, count))
                keep = _sigmoid(load(sums, at + units, count))
                candidate = _tanh(load(sums, at + 2 * units, count))
                show = _sigmoid(load(sums, at + 3 * units, count))
                cell = keep * load(cells, row * units + unit, count) + admit * candidate
                store(cells, (row + batch) * units + unit, count, cell)
                _store_gates(gates, row, unit, units, admit, keep, candidate, show)
                at = ((time * batch + sample) * 2 + side) * units + unit
                store(outputs, at, count, show * _tanh(cell))


@kernel
def _backward(
    inputs: FloatArray,
    transposed: FloatArray,
    side: int,
    gates: FloatArray,
    cells: FloatArray,
    outputs: FloatArray,
    upstream: FloatArray,
    d_inputs: FloatArray,
) -> FloatArray:
    """Add one direction's share to `d_inputs`, and give the gradient of its stacked weights."""
    steps, batch, features = inputs.shape
    units = cells.shape[2]
    width = features + units
    chunk = max(1, _CHUNK_ROWS // batch)
    joined = np.ones((chunk * batch, width + 1), np.float32)
    d_sums = np.empty((chunk * batch, 4 * units), np.float32)
    d_joined = np.zeros((batch, width), np.float32)
    d_cells = np.zeros((batch, units), np.float32)
    d_stacked = np.zeros((width + 1, 4 * units), np.float32)
    filled = 0
    for step in range(steps - 1, -1, -1):
        time = steps - 1 - step if side else step
        for sample in range(batch):
            row = step * batch + sample
            for unit in range(0, units, LANES):
                count, at = units - unit, row * 4 * units + unit
                admit, keep = load(gates, at, count), load(gates, at + units, count)
                candidate = load(gates, at + 2 * units, count)
                show = load(gates, at + 3 * units, count)
                before = load(cells, row * units + unit, count)
                squashed = _tanh(keep * before + admit * candidate)
                at = ((time * batch + sample) * 2 + side) * units + unit
                d_state = load(d_joined, sample * width + features + unit, count)
                d_state = _flush(d_state + load(upstream, at, count))
                d_cell = load(d_cells, sample * units + unit, count)
                d_cell = _flush(d_cell + d_state * show * (1 - squashed * squashed))
                store(d_cells, sample * units + unit, count, d_cell * keep)
                _store_gates(
                    d_sums,
                    filled + sample,
                    unit,
                    units,
                    d_cell * candidate * admit * (1 - admit),
                    d_cell * before * keep * (1 - keep),
                    d_cell * admit * (1 - candidate * candidate),
                    d_state * squashed * show * (1 - show),
                )
        multiply(d_sums[filled : filled + batch], transposed, d_joined, False)
        for sample in range(batch):
            for first in range(0, features, LANES):
                count, at = features - first, (time * batch + sample) * features + first
                share = load(d_joined, sample * width + first, count)
                store(d_inputs, at, count, load(d_inputs, at, count) + share)
        _join(inputs, outputs, side, step, joined[filled : filled + batch])
        filled += batch
        if filled == len(joined) or step == 0:
            multiply(joined[:filled].T, d_sums[:filled], d_stacked, True)
            filled = 0
    return d_stacked


@kernel
def _join(inputs: FloatArray, outputs: FloatArray, side: int, step: int, rows: FloatArray) -> None:
    """Start each sample's row with a step's input and the state before that step."""
    steps, batch, features = inputs.shape
    units, width = outputs.shape[2] // 2, rows.shape[1]
    time, previous = (steps - 1 - step, steps - step) if side else (step, step - 1)
    for sample in range(batch):
        for first in range(0, features, LANES):
            value = load(inputs, (time * batch + sample) * features + first, features - first)
            store(rows, sample * width + first, features - first, value)
        for unit in range(0, units, LANES):
            at = ((previous * batch + sample) * 2 + side) * units + unit
            state = load(outputs, at, units - unit) if step else broadcast(0)
            store(rows, sample * width + features + unit, units - unit, state)


@kernel
def _store_gates(
    array: FloatArray, row: int, unit: int, units: int, admit: Any, keep: Any, new: Any, show: Any
) -> None:
    """Write four vectors in Keras's order of gates: input, forget, candidate, output."""
    count, at = units - unit, row * 4 * units + unit
    store(array, at, count, admit)
    store(array, at + units, count, keep)
    store(array, at + 2 * units, count, new)
    store(array, at + 3 * units, count, show)


@kernel
def _flush(x: Any) -> Any:
    return if_greater(_NEGLIGIBLE, if_greater(0, x, 0 - x, x), 0, x)


def _lambert_fraction(depth: int) -> tuple[tuple[float, ...], ...]:
    """Expand tanh(x) / x = 1 / (1 + x² / (3 + x² / (5 + ...))) into two polynomials in x²."""
    square = np.polynomial.Polynomial([0, 1])
    above, below = 0 * square, square**0
    for odd in range(2 * depth - 1, 0, -2):
        above, below = below, odd * below + square * above
    return tuple(tuple((part.coef[::-1] / below.coef[0]).tolist()) for part in (above, below))


_ABOVE, _BELOW = _lambert_fraction(14)
_SATURATION = 9.0  # from here on, tanh is 1 in float32


@kernel
def _tanh(x: Any) -> Any:
    x = if_greater(x, _SATURATION, _SATURATION, if_greater(-_SATURATION, x, -_SATURATION, x))
    square = x * x
    above, below = broadcast(_ABOVE[0]), broadcast(_BELOW[0])
    for coefficient in _ABOVE[1:]:
        above = above * square + coefficient
    for coefficient in _BELOW[1:]:
        below = below * square + coefficient
    return x * above / below


@kernel
def _sigmoid(x: Any) -> Any:
    return 0.5 * _tanh(0.5 * x) + 0.5
