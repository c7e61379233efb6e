"""The one-dimensional CNN that Surucu et al. 2021 run over the 48 features.

A search fits thousands of these to a few dozen rows, and Keras spends a second on tracing each.
So the fitting is one TensorFlow graph that takes the layer sizes from its arguments and is traced
once for each depth. `build_feature_cnn` puts the fitted weights into the same layers in Keras.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.models.backend import keras, tf
from pafline.models.saving import scaler_layer
from pafline.models.scaling import Scaler

POOL = 2
_ADAM_DECAYS = (0.9, 0.999)
_ADAM_EPSILON = 1e-7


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


def fit_feature_cnn(
    design: Design,
    features: FloatArray,
    truth: AnyArray,
    watched: FloatArray,
    epochs: int,
    seed: int,
) -> Fit:
    """Fit by Adam, with all rows in each update."""
    start = _initial_weights(design, features.shape[1], np.random.default_rng(seed))
    arrays = [np.asarray(array, np.float32) for array in (features, truth, watched)]
    rates = np.float32([design.learning_rate, design.dropout, design.l2])  # type: ignore[arg-type]
    weights, logits = _fitting_graph(design.convolutions)(start, *arrays, rates, epochs, seed)
    return Fit([weight.numpy() for weight in weights], logits.numpy())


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


def _initial_weights(design: Design, width: int, rng: np.random.Generator) -> list[FloatArray]:
    """Glorot-uniform kernels and zero biases, in Keras's order."""
    channels = [1] + [design.filters] * (design.convolutions - 1)
    pooled = (width - design.convolutions * (design.kernel - 1)) // POOL
    shapes: list[tuple[int, ...]] = [(design.kernel, size, design.filters) for size in channels]
    weights: list[FloatArray] = []
    for shape in [*shapes, (pooled * design.filters, design.units), (design.units, 1)]:
        limit = np.sqrt(6 / (np.prod(shape[:-2]) * (shape[-2] + shape[-1])))
        weights += [rng.uniform(-limit, limit, shape), np.zeros(shape[-1])]
    return [weight.astype(np.float32) for weight in weights]


def _logits(weights: Sequence[Any], features: Any, drop: Callable[[Any], Any] = lambda x: x) -> Any:
    *convolutions, hidden, hidden_bias, output, output_bias = weights
    maps = features[:, :, None]
    for kernel, bias in zip(convolutions[::2], convolutions[1::2], strict=True):
        maps = tf.nn.relu(tf.nn.bias_add(tf.nn.conv1d(maps, kernel, 1, "VALID"), bias))
    flat = tf.reshape(tf.nn.avg_pool1d(drop(maps), POOL, POOL, "VALID"), [tf.shape(maps)[0], -1])
    return (tf.nn.relu(flat @ hidden + hidden_bias) @ output + output_bias)[:, 0]


@cache
def _fitting_graph(convolutions: int) -> Any:
    specs = [tf.TensorSpec([None] * rank) for rank in [3, 1] * convolutions + [2, 1] * 2]
    matrix, vector, whole = (
        tf.TensorSpec([None] * 2),
        tf.TensorSpec([None]),
        tf.TensorSpec([], "int32"),
    )

    @tf.function(
        input_signature=[specs, matrix, vector, matrix, vector, whole, whole], autograph=False
    )
    def fit(
        start: list[Any],
        features: Any,
        truth: Any,
        watched: Any,
        rates: Any,
        epochs: Any,
        seed: Any,
    ) -> Any:
        learning_rate, dropout, l2 = tf.unstack(rates, 3)
        # Adam works on all weights as one vector, which keeps the graph small.
        flat_start = tf.concat([tf.reshape(weight, [-1]) for weight in start], 0)
        is_kernel = tf.concat(
            [tf.fill([tf.size(w)], float(i % 2 == 0)) for i, w in enumerate(start)], 0
        )

        def unpack(flat: Any) -> list[Any]:
            pieces = tf.split(flat, tf.stack([tf.size(w) for w in start]), num=len(start))
            return [tf.reshape(p, tf.shape(w)) for p, w in zip(pieces, start, strict=True)]

        def update(epoch: Any, flat: Any, mean: Any, square: Any, history: Any) -> tuple[Any, ...]:
            def drop(maps: Any) -> Any:
                draws = tf.random.stateless_uniform(tf.shape(maps), [seed, epoch], alg="philox")
                return maps * (tf.cast(draws >= dropout, tf.float32) / (1 - dropout))

            with tf.GradientTape() as tape:
                tape.watch(flat)
                logits = _logits(unpack(flat), features, drop)
                loss = tf.reduce_mean(tf.nn.sigmoid_cross_entropy_with_logits(truth, logits))
            gradient = tape.gradient(loss, flat) + 2 * l2 * is_kernel * flat
            (first, second), count = _ADAM_DECAYS, tf.cast(epoch + 1, tf.float32)
            mean = first * mean + (1 - first) * gradient
            square = second * square + (1 - second) * tf.square(gradient)
            step = learning_rate * tf.sqrt(1 - second**count) / (1 - first**count)
            flat -= step * mean / (tf.sqrt(square) + _ADAM_EPSILON)
            return (
                epoch + 1,
                flat,
                mean,
                square,
                history.write(epoch, _logits(unpack(flat), watched)),
            )

        zeros = tf.zeros_like(flat_start)
        state = (0, flat_start, zeros, zeros, tf.TensorArray(tf.float32, epochs))
        _, flat, _, _, history = tf.while_loop(lambda epoch, *_: epoch < epochs, update, state)
        return unpack(flat), history.stack()

    return fit
