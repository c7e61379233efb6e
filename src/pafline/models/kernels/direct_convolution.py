"""Convolution of a single lead, fused with the step that follows it, and max pooling."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from pafline._jit.vectors import LANES, broadcast, if_greater, kernel, load, multiply, store
from pafline.arrays import FloatArray

_CHUNK = 128  # positions per matrix product: few enough to stay in the cache


@kernel
def convolve_lead_relu(
    signals: FloatArray, weights: FloatArray, bias: FloatArray, outputs: FloatArray
) -> None:
    """Convolve (batch, time) with (taps, filters), add the bias, and apply a ReLU."""
    taps, filters = weights.shape
    for sample in range(len(signals)):
        for start in range(0, outputs.shape[1], _CHUNK):
            chunk = outputs[sample, start : start + _CHUNK]
            multiply(_windows(signals[sample, start:], len(chunk), taps), weights, chunk, False)
            for row in range(len(chunk)):
                for first in range(0, filters, LANES):
                    at, count = row * filters + first, filters - first
                    value = load(chunk, at, count) + load(bias, first, count)
                    store(chunk, at, count, if_greater(0, value, 0, value))


@kernel
def convolve_lead_relu_gradients(
    signals: FloatArray, outputs: FloatArray, upstream: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Give the gradients of the weights and the bias of `convolve_lead_relu`."""
    batch, length, filters = outputs.shape
    taps = signals.shape[1] - length + 1
    d_weights, d_bias = np.zeros((taps, filters), np.float32), np.zeros(filters, np.float32)
    errors = np.empty((_CHUNK, filters), np.float32)
    for sample in range(batch):
        for start in range(0, length, _CHUNK):
            rows = min(_CHUNK, length - start)
            for first in range(0, filters, LANES):
                count, total = filters - first, broadcast(0)
                for row in range(rows):
                    at = (sample * length + start + row) * filters + first
                    error = if_greater(load(outputs, at, count), 0, load(upstream, at, count), 0)
                    store(errors, row * filters + first, count, error)
                    total = total + error
                store(d_bias, first, count, load(d_bias, first, count) + total)
            multiply(_windows(signals[sample, start:], taps, rows), errors[:rows], d_weights, True)
    return d_weights, d_bias


@kernel
def convolve_lead_pool(
    signals: FloatArray, weights: FloatArray, pooling: int
) -> tuple[FloatArray, FloatArray]:
    """Convolve (batch, time) with (taps, filters); give each pool's maximum and its place."""
    taps, filters = weights.shape
    pools = (signals.shape[1] - taps + 1) // pooling
    maxima = np.empty((len(signals), pools, filters), np.float32)
    places = np.empty_like(maxima)
    values = np.empty((pooling, filters), np.float32)
    for sample in range(len(signals)):
        for pool in range(pools):
            windows = _windows(signals[sample, pool * pooling :], pooling, taps)
            multiply(windows, weights, values, False)
            _pool(values, pooling, maxima[sample, pool:][:1], places[sample, pool:][:1])
    return maxima, places


@kernel
def convolve_lead_pool_gradient(
    signals: FloatArray, places: FloatArray, upstream: FloatArray, taps: int, pooling: int
) -> FloatArray:
    """Give the gradient of the weights of `convolve_lead_pool`: one window per pool and filter."""
    batch, pools, filters = places.shape
    gradient = np.zeros((filters, taps), np.float32)
    for sample in range(batch):
        for pool in range(pools):
            origin = sample * signals.shape[1] + pool * pooling
            for index in range(filters):
                start = origin + int(places[sample, pool, index])
                error = upstream[sample, pool, index]
                for tap in range(0, taps, LANES):
                    at, count = index * taps + tap, taps - tap
                    window = load(signals, start + tap, count)
                    store(gradient, at, count, load(gradient, at, count) + window * error)
    return gradient.T.copy()


@kernel
def max_pool(values: FloatArray, pooling: int, maxima: FloatArray, places: FloatArray) -> None:
    """Pool (batch, time, channels) over time; write each pool's maximum and its place."""
    for sample in range(len(values)):
        _pool(values[sample], pooling, maxima[sample], places[sample])


@kernel
def max_pool_gradient(
    places: FloatArray, upstream: FloatArray, pooling: int, gradient: FloatArray
) -> None:
    """Write the gradient of the values that `max_pool` took."""
    batch, pools, channels = places.shape
    length = gradient.shape[1]
    gradient[:, pools * pooling :] = 0
    for sample in range(batch):
        for pool in range(pools):
            for place in range(pooling):
                for first in range(0, channels, LANES):
                    at, count = (sample * pools + pool) * channels + first, channels - first
                    miss = load(places, at, count) - place
                    error = if_greater(miss * miss, 0, 0, load(upstream, at, count))
                    time = sample * length + pool * pooling + place
                    store(gradient, time * channels + first, count, error)


@kernel
def _pool(values: FloatArray, pooling: int, maxima: FloatArray, places: FloatArray) -> None:
    """The first of equal values wins, as in TensorFlow. Places are floats, to fit the lanes."""
    pools, channels = maxima.shape
    for pool in range(pools):
        for first in range(0, channels, LANES):
            origin, count = pool * pooling * channels + first, channels - first
            best, where, place = load(values, origin, count), broadcast(0), broadcast(0)
            for row in range(1, pooling):
                value, place = load(values, origin + row * channels, count), place + 1
                where = if_greater(value, best, place, where)
                best = if_greater(value, best, value, best)
            store(maxima, pool * channels + first, count, best)
            store(places, pool * channels + first, count, where)


@kernel
def _windows(signal: FloatArray, count: int, width: int) -> FloatArray:
    """View the first `count` windows of a signal as the rows of a matrix."""
    return as_strided(signal, (count, width), (signal.itemsize, signal.itemsize))
