"""The bridge from a NumPy forward and backward pass to a Keras layer."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from pafline.arrays import FloatArray
from pafline.models.backend import keras, tf
from pafline.models.kernels.workspace import Workspace

# Takes the gradient of a pass's output, and gives the gradient of each of its weights.
Pullback: TypeAlias = Callable[[FloatArray], list[FloatArray]]
# Takes signals of shape (batch, time), the weights, and memory for its activations.
Forward: TypeAlias = Callable[
    [FloatArray, list[FloatArray], Workspace], tuple[FloatArray, Pullback]
]


class FusedLayer(keras.layers.Layer):
    """The first layers of a network as one, computed by `forward` outside TensorFlow.

    It has gradients for its weights and none for the signal, which training does not need.
    `stock` are the Keras layers that it stands for: they hold its weights, and are never run.
    """

    def __init__(self, stock: list[keras.layers.Layer], forward: Forward, name: str) -> None:
        super().__init__(name=name)
        self.supports_jit = False
        self.stock = stock
        self._forward = forward

    def build(self, input_shape: Any) -> None:
        # The kernels check no bounds, so no other shape may reach them.
        self.input_spec = keras.InputSpec(shape=(None, input_shape[1], 1))
        for layer in self.stock:
            layer.build(input_shape)
            input_shape = layer.compute_output_shape(input_shape)

    def compute_output_shape(self, input_shape: Any) -> Any:
        for layer in self.stock:
            input_shape = layer.compute_output_shape(input_shape)
        return input_shape

    def call(self, inputs: Any) -> Any:
        signals = tf.stop_gradient(tf.squeeze(inputs, axis=2))

        @tf.custom_gradient
        def apply(*weights: Any) -> Any:
            output, ticket = tf.numpy_function(
                partial(_RUNNER.forward, self._forward), [signals, *weights], [tf.float32, tf.int64]
            )

            def differentiate(upstream: Any) -> Any:
                gradients = tf.numpy_function(
                    partial(_RUNNER.backward, self._forward),
                    [ticket, upstream, signals, *weights],
                    [tf.float32] * len(weights),
                )
                return [
                    tf.ensure_shape(gradient, weight.shape)
                    for gradient, weight in zip(gradients, weights, strict=True)
                ]

            shape = self.compute_output_shape(tuple(inputs.shape))
            return tf.ensure_shape(output, shape), differentiate

        return apply(*[tf.convert_to_tensor(weight) for weight in self.weights])


class _Runner:
    """Keeps the activations of the latest pass, which TensorFlow would copy out and in again.

    A pass gets a ticket. The gradient of any but the latest one repeats its forward pass.
    Arrays are copied on the way in and out, since both sides reuse their memory.
    """

    def __init__(self) -> None:
        self._memory = Workspace()
        self._lock = threading.Lock()
        self._ticket = 0
        self._pullback: Pullback | None = None

    def forward(self, forward: Forward, *arrays: FloatArray) -> tuple[FloatArray, np.int64]:
        with self._lock:
            self._ticket += 1
            output, self._pullback = self._run(forward, *arrays)
            return output.copy(), np.int64(self._ticket)

    def backward(
        self, forward: Forward, ticket: int, upstream: FloatArray, *arrays: FloatArray
    ) -> list[FloatArray]:
        with self._lock:
            pullback, self._pullback = self._pullback, None  # it overwrites its activations
            if pullback is None or ticket != self._ticket:
                _, pullback = self._run(forward, *arrays)
            return [gradient.copy() for gradient in pullback(upstream.copy())]

    def _run(
        self, forward: Forward, signals: FloatArray, *weights: FloatArray
    ) -> tuple[FloatArray, Pullback]:
        self._memory.rewind()
        return forward(signals.copy(), [weight.copy() for weight in weights], self._memory)


# One for all layers: TensorFlow never lets go of a traced custom gradient, so memory that belonged
# to a layer would outlive its model.
_RUNNER = _Runner()
