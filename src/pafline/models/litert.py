"""Export to LiteRT, the runtime for phones and small devices."""

from pathlib import Path

from pafline.io.storage.atomic import atomic_path
from pafline.models.backend import keras, tf
from pafline.models.kernels.fused import FusedLayer


def export_litert(plain_model: keras.Model, path: Path) -> None:
    """Write a float32 `.tflite` file that has built-in operators only.

    It takes one sample a call, as a batch of 1: LiteRT's loops need fixed shapes.
    """
    if any(isinstance(layer, FusedLayer) for layer in plain_model.layers):
        raise ValueError(
            f"{plain_model.name} has layers that only Python can run. "
            "Build it with fast=False, and copy the weights with set_weights."
        )
    weights = [variable.numpy() for variable in plain_model.variables]

    def infer(inputs: object) -> object:
        # Weights go in as constants. As variables, they would be unset inside an LSTM's loop.
        constants = zip(plain_model.variables, map(tf.constant, weights), strict=True)
        with keras.StatelessScope(list(constants)):
            return plain_model(inputs, training=False)

    sample = tf.TensorSpec((1, *plain_model.input_shape[1:]), tf.float32)
    graph = tf.function(infer, autograph=False).get_concrete_function(sample)
    converter = tf.lite.TFLiteConverter.from_concrete_functions([graph], tf.Module())
    converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS]
    content = converter.convert()
    with atomic_path(path) as partial:
        partial.write_bytes(content)
