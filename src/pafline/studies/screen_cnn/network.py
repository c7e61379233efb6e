"""The CNN of Pourbabaee et al. (2018), which screens for PAF in 5 minutes of one lead at 128 Hz."""

from functools import partial

from pafline.arrays import FloatArray
from pafline.models.backend import keras
from pafline.models.kernels import direct_convolution as direct
from pafline.models.kernels.fused import FusedLayer, Pullback
from pafline.models.kernels.workspace import Workspace
from pafline.models.seeds import layer_seeds

SAMPLES = 38_400
ACTIVATIONS = ("tanh", "sigmoid")


def build_screening_net(
    seed: int,
    maps: int = 128,
    kernel: int = 32,
    pooling: int = 128,
    features: int = 64,
    l2: float = 1e-4,
    activation: str = "tanh",
    fast: bool = True,
) -> keras.Model:
    """Build the network from (38400, 1) to the probabilities of no PAF and of PAF.

    The convolution is the layer "conv", and the learned features come from the layer "features".
    `l2` weighs the kernels' sum of squares in the loss; the paper gives no value. With
    `fast=False` the network has stock Keras layers only, and the same weights in the same order.
    """
    if activation not in ACTIVATIONS:
        raise ValueError(f"Unknown activation {activation!r}. Choose from {ACTIVATIONS}.")
    if min(kernel, pooling) < 1 or kernel + pooling - 1 > SAMPLES:
        raise ValueError(f"kernel={kernel} and pooling={pooling} do not fit {SAMPLES} samples.")
    seeds = layer_seeds(seed)

    def options() -> dict[str, object]:
        return {
            "kernel_initializer": keras.initializers.GlorotUniform(next(seeds)),
            "kernel_regularizer": keras.regularizers.L2(l2) if l2 else None,
        }

    convolution = keras.layers.Conv1D(maps, kernel, name="conv", **options())
    squash = keras.layers.Activation(activation, name="squash")
    pool = keras.layers.MaxPooling1D(pooling, name="pool")
    if fast:
        # Both activations rise monotonically, so they commute with the maximum.
        body = [FusedLayer([convolution, pool], partial(_forward, pooling), name="conv"), squash]
    else:
        body = [convolution, squash, pool]
    layers = [
        keras.Input((SAMPLES, 1)),
        *body,
        keras.layers.Flatten(name="flatten"),
        keras.layers.Dense(features, activation=activation, name="features", **options()),
        keras.layers.Dense(2, activation="softmax", name="output", **options()),
    ]
    return keras.Sequential(layers, name="screening_net")


def _forward(
    pooling: int, signals: FloatArray, weights: list[FloatArray], _: Workspace
) -> tuple[FloatArray, Pullback]:
    kernel, bias = weights
    taps = len(kernel)
    maxima, places = direct.convolve_lead_pool(signals, kernel.reshape(taps, -1), pooling)
    maxima += bias

    def pullback(upstream: FloatArray) -> list[FloatArray]:
        d_kernel = direct.convolve_lead_pool_gradient(signals, places, upstream, taps, pooling)
        return [d_kernel[:, None], upstream.sum(axis=(0, 1))]

    return maxima, pullback
