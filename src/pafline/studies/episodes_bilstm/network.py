"""Stage I of Bao et al. (2022): two BiLSTM layers that find AF in 5 s of one lead at 200 Hz."""

import numpy as np

from pafline.arrays import FloatArray
from pafline.models.backend import keras
from pafline.models.kernels.fused import FusedLayer, Pullback
from pafline.models.kernels.lstm_passes import run_bilstm
from pafline.models.kernels.workspace import Workspace
from pafline.models.seeds import layer_seeds

SAMPLES = 1_000
_UNITS = 50
_MEMORY_STEPS = (30, 500)  # of each layer at the start: about one wave, and a few beats
_INPUT_WEIGHT = 2.0  # Glorot's limit of 0.17 leaves a z-scored lead in the gates' linear range


def build_bilstm(seed: int, fast: bool = True) -> keras.Model:
    """Build the network from (1000, 1) to the probabilities of no AF and of AF.

    With `fast=False` it has stock Keras layers only, and the same weights in the same order.
    """
    seeds = layer_seeds(seed)

    def bidirectional(name: str, sequences: bool) -> keras.layers.Layer:
        along, against = (
            keras.layers.LSTM(
                _UNITS,
                return_sequences=sequences,
                go_backwards=backwards,
                kernel_initializer=keras.initializers.GlorotUniform(next(seeds)),
                recurrent_initializer=keras.initializers.Orthogonal(seed=next(seeds)),
                seed=next(seeds),
            )
            for backwards in (False, True)
        )
        return keras.layers.Bidirectional(along, backward_layer=against, name=name)

    body = [bidirectional("bilstm1", sequences=True), bidirectional("bilstm2", sequences=False)]
    start = keras.initializers.GlorotUniform(next(seeds))
    layers = [
        keras.Input((SAMPLES, 1)),
        *([FusedLayer(body, _forward, name="bilstms")] if fast else body),
        keras.layers.Dense(2, activation="softmax", kernel_initializer=start, name="output"),
    ]
    model = keras.Sequential(layers, name="bilstm")
    _start_with_long_memory(model, next(seeds))
    return model


def _start_with_long_memory(model: keras.Model, seed: int) -> None:
    """Spread the units' time constants evenly on a log scale, up to `_MEMORY_STEPS`.

    Keras starts every unit with a memory of about 4 steps, so the last state has seen no whole
    beat and training stalls. Weights are set here, since a saved model names its initializers.
    """
    generator = np.random.default_rng(seed)
    weights = model.get_weights()
    for index in range(4):  # two layers of two directions
        kernel, _, bias = weights[3 * index : 3 * index + 3]
        forget = generator.uniform(0, np.log(_MEMORY_STEPS[index // 2]), _UNITS)
        bias[:_UNITS], bias[_UNITS : 2 * _UNITS] = -forget, forget
        if index < 2:
            kernel[:] = generator.uniform(-_INPUT_WEIGHT, _INPUT_WEIGHT, kernel.shape)
    model.set_weights(weights)


def _forward(
    signals: FloatArray, weights: list[FloatArray], memory: Workspace
) -> tuple[FloatArray, Pullback]:
    first, back_first = run_bilstm(signals.T[..., None].copy(), weights[:6], memory)
    second, back_second = run_bilstm(first, weights[6:], memory)

    def pullback(upstream: FloatArray) -> list[FloatArray]:
        error = memory.take(*second.shape)
        error[:] = 0
        error[-1, :, :_UNITS], error[0, :, _UNITS:] = np.hsplit(upstream, 2)
        error, d_second = back_second(error)
        return back_first(error)[1] + d_second

    # Each direction ends at its own end of the window.
    return np.hstack([second[-1, :, :_UNITS], second[0, :, _UNITS:]]), pullback
