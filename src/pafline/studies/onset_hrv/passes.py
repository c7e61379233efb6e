"""The compiled passes of the feature CNN: forward, backward, and Adam's update.

Rows go through in blocks of `LANES`, so each value of a layer is one vector, with a lane for each
row. A layer's values lie in the order (position, channel), as Keras flattens them. A convolution
then reads one unbroken stretch for each position, and a dense layer is a convolution with a single
position.

All weights are one vector, in Keras's order. A row of `layers` says where a layer's kernel starts,
its positions, the channels that it reads, and its inputs and outputs at one position.
"""

import numpy as np

from pafline._jit.compiler import njit
from pafline._jit.vectors import LANES, broadcast, if_greater, kernel, load, multiply, store
from pafline.arrays import FloatArray, IntArray

_FIRST_DECAY, _SECOND_DECAY, _EPSILON = 0.9, 0.999, 1e-7


@kernel
def run_epochs(
    layers: IntArray,
    state: FloatArray,
    blocks: FloatArray,
    targets: FloatArray,
    watched: FloatArray,
    rates: FloatArray,
    seed: int,
    done: int,
    logits: FloatArray,
) -> None:
    """Make one update from all `blocks` for each row of `logits`, and write those of `watched`.

    `state` holds the weights and Adam's two moments after `done` epochs. `targets` has each
    block's truth, and each row's share of the loss, which is 0 for padding.
    """
    learning_rate, dropout, l2 = rates[0], rates[1], rates[2]
    weights, last = state[0], len(layers) - 1
    size = LANES * max([positions * width for _, positions, _, _, width in layers])
    outputs, errors = np.empty((len(layers), size), np.float32), np.empty((2, size), np.float32)
    pooled, mask = np.empty(size, np.float32), np.empty(size, np.float32)
    gradient = np.empty_like(weights)
    for epoch in range(len(logits)):
        gradient[:] = 0
        for start, _, _, count, width in layers:
            stop = start + count * width
            _add_scaled(gradient[start:stop], weights[start:stop], np.float32(2) * l2)
        for block in range(len(blocks)):
            draw_mask(mask[: 2 * LANES * layers[-2, 3]], dropout, seed, done + epoch, block)
            _forward(layers, weights, blocks[block], mask, pooled, outputs)
            for row in range(LANES):
                probability = 1 / (1 + np.exp(-outputs[last, row]))
                errors[0, row] = (probability - targets[block, 0, row]) * targets[block, 1, row]
            _backward(layers, weights, blocks[block], mask, pooled, outputs, errors, gradient)
        _update(state, gradient, learning_rate, done + epoch + 1)
        mask[:] = 1
        for block in range(len(watched)):
            _forward(layers, weights, watched[block], mask, pooled, outputs)
            store(logits[epoch], block * LANES, LANES, load(outputs[last], 0, LANES))


@kernel
def draw_mask(mask: FloatArray, dropout: float, seed: int, epoch: int, block: int) -> None:
    """Dropout's factors. Each is a hash of its place, so a fit may pause after any epoch."""
    key = _mix(_mix(_mix(np.uint32(seed)) + np.uint32(epoch)) + np.uint32(block))
    limit, kept = np.uint32(dropout * 2**32), np.float32(1 / (1 - dropout))
    for at in range(mask.size):
        mask[at] = kept if _mix(key + np.uint32(at)) >= limit else np.float32(0)


@kernel
def _mix(number: np.uint32) -> np.uint32:
    """MurmurHash3's finalizer. Numba widens each result to 64 bits, so it is cut back."""
    number = np.uint32(number)
    number = np.uint32(np.uint32(number ^ number >> np.uint32(16)) * np.uint32(0x85EBCA6B))
    number = np.uint32(np.uint32(number ^ number >> np.uint32(13)) * np.uint32(0xC2B2AE35))
    return np.uint32(number ^ number >> np.uint32(16))


@kernel
def _forward(
    layers: IntArray,
    weights: FloatArray,
    block: FloatArray,
    mask: FloatArray,
    pooled: FloatArray,
    outputs: FloatArray,
) -> None:
    hidden = len(layers) - 2
    for at in range(hidden):
        _apply(layers[at], weights, outputs[at - 1] if at else block, outputs[at], 0.0)
    maps, stride = outputs[hidden - 1], LANES * layers[hidden - 1, 4]
    for start in range(0, LANES * layers[hidden, 3], stride):
        for at in range(start, start + stride, LANES):
            one, two = start + at, start + at + stride
            total = load(maps, one, LANES) * load(mask, one, LANES)
            total = total + load(maps, two, LANES) * load(mask, two, LANES)
            store(pooled, at, LANES, total * 0.5)
    _apply(layers[hidden], weights, pooled, outputs[hidden], 0.0)
    _apply(layers[hidden + 1], weights, outputs[hidden], outputs[hidden + 1], -np.inf)


@kernel
def _backward(
    layers: IntArray,
    weights: FloatArray,
    block: FloatArray,
    mask: FloatArray,
    pooled: FloatArray,
    outputs: FloatArray,
    errors: FloatArray,
    gradient: FloatArray,
) -> None:
    """Add to `gradient`. `errors[0]` has the errors of the logits, and `errors[1]` is spare."""
    hidden, (upper, lower) = len(layers) - 2, (errors[0], errors[1])
    for at in range(hidden + 1, -1, -1):
        source = pooled if at == hidden else outputs[at - 1] if at else block
        _add_gradient(layers[at], source, upper, gradient)
        if not at:
            break
        count = LANES * layers[at - 1, 1] * layers[at - 1, 4]
        lower[:count] = 0
        _pass_back(layers[at], weights, upper, lower)
        if at == hidden:
            _unpool(lower[: LANES * layers[at, 3]], mask, LANES * layers[at - 1, 4], upper[:count])
        else:
            upper, lower = lower, upper
        below = outputs[at - 1]
        for i in range(0, count, LANES):
            store(upper, i, LANES, if_greater(load(below, i, LANES), 0, load(upper, i, LANES), 0))


@kernel
def _unpool(errors: FloatArray, mask: FloatArray, stride: int, out: FloatArray) -> None:
    out[2 * errors.size :] = 0  # a last position without a partner
    for start in range(0, errors.size, stride):
        for at in range(start, start + stride, LANES):
            half = load(errors, at, LANES) * 0.5
            for place in (start + at, start + at + stride):
                store(out, place, LANES, half * load(mask, place, LANES))


@kernel
def _four(first: int, count: int) -> tuple[int, int, int, int]:
    """Four sums at a time keep the processor busy. Beyond the end, the last one is repeated."""
    last = count - 1
    return first, min(first + 1, last), min(first + 2, last), min(first + 3, last)


@kernel
def _weight(weights: FloatArray, at: int) -> np.float32:
    return weights[np.uint64(at)]  # unsigned, which spares the check for a negative index


@kernel
def _apply(
    layer: IntArray, weights: FloatArray, values: FloatArray, out: FloatArray, floor: float
) -> None:
    """One layer, with its outputs raised to `floor`."""
    start, positions, channels, inputs, outputs = layer
    bias = start + inputs * outputs
    for first in range(0, outputs, 4):
        i, j, k, m = _four(first, outputs)
        for position in range(positions):
            a, b = broadcast(weights[bias + i]), broadcast(weights[bias + j])
            c, d = broadcast(weights[bias + k]), broadcast(weights[bias + m])
            for source in range(inputs):
                value = load(values, (position * channels + source) * LANES, LANES)
                row = start + source * outputs
                a, b = a + value * _weight(weights, row + i), b + value * _weight(weights, row + j)
                c, d = c + value * _weight(weights, row + k), d + value * _weight(weights, row + m)
            at = position * outputs
            store(out, (at + i) * LANES, LANES, if_greater(floor, a, floor, a))
            store(out, (at + j) * LANES, LANES, if_greater(floor, b, floor, b))
            store(out, (at + k) * LANES, LANES, if_greater(floor, c, floor, c))
            store(out, (at + m) * LANES, LANES, if_greater(floor, d, floor, d))


@kernel
def _pass_back(layer: IntArray, weights: FloatArray, errors: FloatArray, out: FloatArray) -> None:
    """Add the errors of a layer's inputs to `out`."""
    start, positions, channels, inputs, outputs = layer
    for first in range(0, inputs, 4):
        i, j, k, m = _four(first, inputs)
        for position in range(positions):
            at = position * channels
            a, b = load(out, (at + i) * LANES, LANES), load(out, (at + j) * LANES, LANES)
            c, d = load(out, (at + k) * LANES, LANES), load(out, (at + m) * LANES, LANES)
            for target in range(outputs):
                error = load(errors, (position * outputs + target) * LANES, LANES)
                a = a + error * _weight(weights, start + i * outputs + target)
                b = b + error * _weight(weights, start + j * outputs + target)
                c = c + error * _weight(weights, start + k * outputs + target)
                d = d + error * _weight(weights, start + m * outputs + target)
            store(out, (at + i) * LANES, LANES, a)
            store(out, (at + j) * LANES, LANES, b)
            store(out, (at + k) * LANES, LANES, c)
            store(out, (at + m) * LANES, LANES, d)


@njit(nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _add_gradient(
    layer: IntArray, values: FloatArray, errors: FloatArray, gradient: FloatArray
) -> None:
    """Add the gradient of a layer's kernel and bias."""
    start, positions, channels, inputs, outputs = layer
    bias, sums = start + inputs * outputs, np.empty((4, LANES), np.float32)
    for target in range(outputs):
        a = broadcast(0)
        for position in range(positions):
            a = a + load(errors, (position * outputs + target) * LANES, LANES)
        store(sums, 0, LANES, a)
        for row in range(LANES):
            gradient[bias + target] += sums[0, row]
    if positions == 1:
        by_row = errors[: outputs * LANES].reshape(outputs, LANES).T.copy()
        own = gradient[start:bias].reshape(inputs, outputs)
        multiply(values[: inputs * LANES].reshape(inputs, LANES), by_row, own, True)
        return
    for first in range(0, outputs, 4):
        i, j, k, m = _four(first, outputs)
        for source in range(inputs):
            a = b = c = d = broadcast(0)
            for position in range(positions):
                value = load(values, (position * channels + source) * LANES, LANES)
                at = position * outputs
                a = a + value * load(errors, (at + i) * LANES, LANES)
                b = b + value * load(errors, (at + j) * LANES, LANES)
                c = c + value * load(errors, (at + k) * LANES, LANES)
                d = d + value * load(errors, (at + m) * LANES, LANES)
            store(sums, 0, LANES, a)
            store(sums, LANES, LANES, b)
            store(sums, 2 * LANES, LANES, c)
            store(sums, 3 * LANES, LANES, d)
            for step in range(min(4, outputs - first)):
                total = np.float32(0)
                for row in range(LANES):
                    total += sums[step, row]
                gradient[start + source * outputs + first + step] += total


@kernel
def _add_scaled(total: FloatArray, values: FloatArray, factor: np.float32) -> None:
    for at in range(total.size):
        total[at] += factor * values[at]


@kernel
def _update(state: FloatArray, gradient: FloatArray, learning_rate: float, count: int) -> None:
    """Adam's `count`-th update, as Keras makes it."""
    weights, mean, square = state[0], state[1], state[2]
    unbiased = np.sqrt(1 - _SECOND_DECAY**count) / (1 - _FIRST_DECAY**count)
    step, epsilon = np.float32(learning_rate * unbiased), np.float32(_EPSILON)
    first, second = np.float32(1 - _FIRST_DECAY), np.float32(1 - _SECOND_DECAY)
    for at in range(weights.size):
        mean[at] += first * (gradient[at] - mean[at])
        square[at] += second * (gradient[at] * gradient[at] - square[at])
        weights[at] -= step * mean[at] / (np.sqrt(square[at]) + epsilon)
