"""The CNN of Chee and Chee, which finds AF in 30 s of one lead at 360 Hz."""

import numpy as np

from pafline.arrays import FloatArray
from pafline.models.backend import keras
from pafline.models.kernels import direct_convolution as direct
from pafline.models.kernels.fft_convolution import convolve_relu
from pafline.models.kernels.fused import FusedLayer, Pullback
from pafline.models.kernels.workspace import Workspace
from pafline.models.seeds import layer_seeds

SAMPLES = 10_800
_FILTERS = 50  # the text says 100, but 50 give the 272,051 parameters that it reports
_TAPS = 36
_POOLING = 3


def build_segment_net(seed: int, fast: bool = True) -> keras.Model:
    """Build the network from (10800, 1) to the probability of AF.

    With `fast=False` it has stock Keras layers only, and the same weights in the same order.
    """
    seeds = layer_seeds(seed)

    def convolution(name: str) -> keras.layers.Layer:
        start = keras.initializers.GlorotUniform(next(seeds))
        return keras.layers.Conv1D(
            _FILTERS, _TAPS, activation="relu", kernel_initializer=start, name=name
        )

    body = [
        convolution("conv1"),
        convolution("conv2"),
        keras.layers.MaxPooling1D(_POOLING, name="pool"),
        convolution("conv3"),
        convolution("conv4"),
        keras.layers.GlobalAveragePooling1D(name="average"),
    ]
    start = keras.initializers.GlorotUniform(next(seeds))
    layers = [
        keras.Input((SAMPLES, 1)),
        *([FusedLayer(body, _forward, name="convolutions")] if fast else body),
        keras.layers.Dropout(0.5, seed=next(seeds), name="dropout"),
        keras.layers.Dense(1, activation="sigmoid", kernel_initializer=start, name="output"),
    ]
    return keras.Sequential(layers, name="segment_net")


def _forward(
    signals: FloatArray, weights: list[FloatArray], memory: Workspace
) -> tuple[FloatArray, Pullback]:
    batch, length = signals.shape
    first = memory.take(batch, length - _TAPS + 1, _FILTERS)
    direct.convolve_lead_relu(signals, weights[0].reshape(_TAPS, _FILTERS), weights[1], first)
    second, back_second = convolve_relu(first, weights[2], weights[3], memory)
    pooled, places = memory.take(2, batch, second.shape[1] // _POOLING, _FILTERS)
    direct.max_pool(second, _POOLING, pooled, places)
    third, back_third = convolve_relu(pooled, weights[4], weights[5], memory)
    fourth, back_fourth = convolve_relu(third, weights[6], weights[7], memory)
    shares = np.full(fourth.shape[1], 1 / fourth.shape[1], np.float32)

    def pullback(upstream: FloatArray) -> list[FloatArray]:
        error = memory.take(*fourth.shape)
        error[:] = upstream[:, None] * shares[0]
        error, *d_fourth = back_fourth(error)
        error, *d_third = back_third(error)
        spread = memory.take(*second.shape)
        direct.max_pool_gradient(places, error, _POOLING, spread)
        error, *d_second = back_second(spread)
        d_kernel, d_bias = direct.convolve_lead_relu_gradients(signals, first, error)
        return [d_kernel[:, None], d_bias, *d_second, *d_third, *d_fourth]

    return shares @ fourth, pullback
