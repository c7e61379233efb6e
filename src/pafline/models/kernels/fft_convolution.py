"""Convolution of many channels by overlap-save, with its gradients.

The kernel is real, so two neighbouring blocks of a signal travel as the real and the imaginary
part of one complex block. Frequencies stay in bit-reversed order, which a product does not mind.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from pafline._jit.vectors import LANES, broadcast, if_greater, kernel, load, multiply, store
from pafline.arrays import FloatArray
from pafline.models.kernels.workspace import Workspace

BLOCK = 128
_GROUP = 56  # pairs of blocks whose spectra are in the cache at once
_ROW = 2 * LANES  # a row of the work area: a real vector, then an imaginary one
_COSINE = np.cos(2 * np.pi * np.arange(BLOCK) / BLOCK).astype(np.float32)
_SINE = np.sin(2 * np.pi * np.arange(BLOCK) / BLOCK).astype(np.float32)


def convolve_relu(
    inputs: FloatArray, weights: FloatArray, bias: FloatArray, memory: Workspace
) -> tuple[FloatArray, Callable[[FloatArray], tuple[FloatArray, FloatArray, FloatArray]]]:
    """Compute Keras's `Conv1D(activation="relu")` on (batch, time, channels).

    The function returned beside the output takes the output's gradient, and gives those of the
    inputs, the weights and the bias.
    """
    taps, channels, filters = weights.shape
    batch, length, _ = inputs.shape
    if taps > min(length, BLOCK):
        raise ValueError(f"{taps} taps are too many for {length} samples in blocks of {BLOCK}.")
    hop = BLOCK - taps + 1
    pairs = -(-(length - taps + 1) // (2 * hop))  # of each sample
    groups = [
        (first, min(first + _GROUP, batch * pairs)) for first in range(0, batch * pairs, _GROUP)
    ]
    work = memory.take(BLOCK * _ROW)
    response = memory.take(2 * BLOCK, channels * filters)
    multiply(_basis(taps), weights.reshape(taps, -1), response, False)
    spectra = memory.take(len(groups), BLOCK, _GROUP, 2 * channels)
    products = memory.take(BLOCK, _GROUP, 2 * filters)
    outputs = memory.take(batch, length - taps + 1, filters)
    for group, (first, stop) in zip(spectra, groups, strict=True):
        _analyze(inputs, inputs, first, stop, pairs, hop, False, work, group)
        _mix(group, response, stop - first, 1, products)
        _synthesize(products, bias, first, stop, pairs, hop, False, work, outputs)

    def pullback(upstream: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        multiply(_basis(taps), weights.transpose(0, 2, 1).copy().reshape(taps, -1), response, False)
        d_inputs, d_response = memory.take(*inputs.shape), memory.take(*response.shape)
        d_inputs[:], d_response[:] = 0, 0
        d_bias = np.zeros_like(bias)
        for group, (first, stop) in zip(spectra, groups, strict=True):
            _analyze(upstream, outputs, first, stop, pairs, hop, True, work, products)
            d_bias += products[0, : stop - first].reshape(-1, filters).sum(axis=0)
            _correlate(group, products, stop - first, d_response)
            _mix(products, response, stop - first, -1, group)
            _synthesize(group, bias, first, stop, pairs, hop, True, work, d_inputs)
        d_weights = np.empty(weights.shape, np.float32)
        multiply(_basis(taps).T, d_response, d_weights.reshape(taps, -1), False)
        return d_inputs, d_weights, d_bias

    return outputs, pullback


@cache
def _basis(taps: int) -> FloatArray:
    """Give the matrix from taps to frequency response, with the inverse transform's scale.

    Each frequency has a row for its real part, then one for its imaginary part.
    """
    bits = BLOCK.bit_length() - 1
    frequencies = [int(f"{index:0{bits}b}"[::-1], 2) for index in range(BLOCK)]
    angles = 2 * np.pi * np.outer(frequencies, np.arange(taps)) / BLOCK
    parts = np.stack([np.cos(angles), np.sin(angles)], axis=1) / BLOCK
    return parts.reshape(2 * BLOCK, taps).astype(np.float32)


@kernel
def _mix(spectra: FloatArray, response: FloatArray, rows: int, sign: int, out: FloatArray) -> None:
    """Multiply each frequency's channels by its response, or by the conjugate if `sign` is -1."""
    channels, filters = spectra.shape[2] // 2, out.shape[2] // 2
    matrix = np.empty((2 * channels, 2 * filters), np.float32)
    for frequency in range(BLOCK):
        for channel in range(channels):
            for first in range(0, filters, LANES):
                at, count = (2 * frequency * channels + channel) * filters + first, filters - first
                real = load(response, at, count)
                imaginary = load(response, at + channels * filters, count) * sign
                upper = 2 * filters * channel + first
                lower = upper + 2 * filters * channels
                store(matrix, upper, count, real)
                store(matrix, upper + filters, count, imaginary)
                store(matrix, lower, count, 0 - imaginary)
                store(matrix, lower + filters, count, real)
        multiply(spectra[frequency, :rows], matrix, out[frequency, :rows], False)


@kernel
def _correlate(spectra: FloatArray, errors: FloatArray, rows: int, d_response: FloatArray) -> None:
    """Add these rows' share to the gradient of the response that `_mix` applies."""
    channels, filters = spectra.shape[2] // 2, errors.shape[2] // 2
    matrix = np.empty((2 * channels, 2 * filters), np.float32)
    for frequency in range(BLOCK):
        multiply(spectra[frequency, :rows].T, errors[frequency, :rows], matrix, False)
        for channel in range(channels):
            for first in range(0, filters, LANES):
                at, count = (2 * frequency * channels + channel) * filters + first, filters - first
                upper = 2 * filters * channel + first
                lower = upper + 2 * filters * channels
                real = load(matrix, upper, count) + load(matrix, lower + filters, count)
                imaginary = load(matrix, upper + filters, count) - load(matrix, lower, count)
                store(d_response, at, count, load(d_response, at, count) + real)
                at += channels * filters
                store(d_response, at, count, load(d_response, at, count) + imaginary)


@kernel
def _analyze(
    signals: FloatArray,
    outputs: FloatArray,
    first: int,
    stop: int,
    pairs: int,
    hop: int,
    backward: bool,
    work: FloatArray,
    spectra: FloatArray,
) -> None:
    """Fill `spectra` (frequency, pair, real then imaginary channels) from blocks `hop` apart.

    Going `backward`, blocks do not overlap, and count only where the ReLU's `outputs` are positive.
    """
    _, length, channels = signals.shape
    taken = hop if backward else BLOCK
    for pair in range(first, stop):
        for channel in range(0, channels, LANES):
            count = channels - channel
            for part in range(2):
                start = (pair % pairs * 2 + part) * hop
                origin = (pair // pairs * length + start) * channels + channel
                for time in range(BLOCK):
                    value = broadcast(0)
                    if time < min(taken, length - start):
                        at = origin + time * channels
                        value = load(signals, at, count)
                        if backward:
                            value = if_greater(load(outputs, at, count), 0, value, 0)
                    store(work, time * _ROW + part * LANES, LANES, value)
            _transform(work)
            for frequency in range(BLOCK):
                real, imaginary = _get(work, frequency)
                at = (frequency * _GROUP + pair - first) * 2 * channels + channel
                store(spectra, at, count, real)
                store(spectra, at + channels, count, imaginary)


@kernel
def _synthesize(
    spectra: FloatArray,
    bias: FloatArray,
    first: int,
    stop: int,
    pairs: int,
    hop: int,
    backward: bool,
    work: FloatArray,
    signals: FloatArray,
) -> None:
    """Write the valid part of each block to `signals`, through the bias and the ReLU.

    Going `backward`, whole blocks add up where they overlap.
    """
    _, length, channels = signals.shape
    kept = BLOCK if backward else hop
    for pair in range(first, stop):
        for channel in range(0, channels, LANES):
            count = channels - channel
            for frequency in range(BLOCK):
                at = (frequency * _GROUP + pair - first) * 2 * channels + channel
                _put(work, frequency, load(spectra, at, count), load(spectra, at + channels, count))
            _transform_back(work)
            for part in range(2):
                start = (pair % pairs * 2 + part) * hop
                origin = (pair // pairs * length + start) * channels + channel
                for time in range(min(kept, length - start)):
                    at = origin + time * channels
                    value = load(work, time * _ROW + part * LANES, LANES)
                    if backward:
                        value = value + load(signals, at, count)
                    else:
                        value = value + load(bias, channel, count)
                        value = if_greater(0, value, 0, value)
                    store(signals, at, count, value)


@kernel
def _transform(work: FloatArray) -> None:
    """Run a radix-2 FFT in place, from time order to bit-reversed frequency order."""
    span = BLOCK // 2
    while span:
        stride = BLOCK // (2 * span)
        for step in range(span):
            cosine, sine = _COSINE[step * stride], _SINE[step * stride]
            for group in range(stride):
                row = step + 2 * span * group
                a_real, a_imaginary = _get(work, row)
                b_real, b_imaginary = _get(work, row + span)
                real, imaginary = a_real - b_real, a_imaginary - b_imaginary
                _put(work, row, a_real + b_real, a_imaginary + b_imaginary)
                _put(
                    work,
                    row + span,
                    real * cosine + imaginary * sine,
                    imaginary * cosine - real * sine,
                )
        span //= 2


@kernel
def _transform_back(work: FloatArray) -> None:
    """Undo `_transform`, but for a factor of `BLOCK`."""
    span = 1
    while span < BLOCK:
        stride = BLOCK // (2 * span)
        for step in range(span):
            cosine, sine = _COSINE[step * stride], _SINE[step * stride]
            for group in range(stride):
                row = step + 2 * span * group
                a_real, a_imaginary = _get(work, row)
                b_real, b_imaginary = _get(work, row + span)
                real = b_real * cosine - b_imaginary * sine
                imaginary = b_imaginary * cosine + b_real * sine
                _put(work, row, a_real + real, a_imaginary + imaginary)
                _put(work, row + span, a_real - real, a_imaginary - imaginary)
        span *= 2


@kernel
def _get(work: FloatArray, row: int) -> tuple[Any, Any]:
    return load(work, row * _ROW, LANES), load(work, row * _ROW + LANES, LANES)


@kernel
def _put(work: FloatArray, row: int, real: Any, imaginary: Any) -> None:
    store(work, row * _ROW, LANES, real)
    store(work, row * _ROW + LANES, LANES, imaginary)
