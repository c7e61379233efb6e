"""Each fast network against its twin of stock Keras layers, and the export to LiteRT."""

import numpy as np
import pytest
from ai_edge_litert.interpreter import Interpreter

from pafline.models.backend import keras, tf
from pafline.models.litert import export_litert
from pafline.studies.episodes_bilstm.network import build_bilstm
from pafline.studies.screen_cnn.network import build_screening_net
from pafline.studies.segment_cnn.network import build_segment_net

BUILDERS = [build_segment_net, build_screening_net, build_bilstm]


def small_screening_net(seed, fast=True):
    sizes = {"maps": 5, "kernel": 7, "pooling": 90, "features": 3}
    return build_screening_net(seed, **sizes, l2=0.1, activation="sigmoid", fast=fast)


def small_dense_net(seed, fast):
    keras.utils.set_random_seed(seed)
    hidden = [keras.layers.Dense(8, activation="relu"), keras.layers.Dropout(0.5)]
    return keras.Sequential([keras.Input((2,)), *hidden, keras.layers.Dense(2, "softmax")])


def signals(model, count):
    return np.random.default_rng(0).normal(size=(count, *model.input_shape[1:])).astype(np.float32)


def outputs_and_gradients(model, *batches):
    @tf.function(autograph=False)
    def run():
        with tf.GradientTape() as tape:
            outputs = tf.concat([model(tf.constant(batch)) for batch in batches], axis=0)
            loss = sum(model.losses, tf.reduce_sum(tf.math.log(outputs[:, -1])))
        return [outputs, *tape.gradient(loss, model.trainable_variables)]

    return [tensor.numpy() for tensor in run()]


def assert_close(found, expected, tolerance):
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.shape == theirs.shape
        assert np.linalg.norm(ours - theirs) <= tolerance * np.linalg.norm(theirs)


@pytest.mark.parametrize("build", [*BUILDERS, small_screening_net])
def test_a_fast_network_has_the_outputs_and_gradients_of_the_plain_one(build):
    fast, plain = build(1), build(1, fast=False)
    assert_close(fast.get_weights(), plain.get_weights(), 0)
    generator = np.random.default_rng(1)  # biases start at 0, where a mistake would hide
    fast.set_weights([w + generator.normal(0, 0.002, w.shape) for w in fast.get_weights()])
    plain.set_weights(fast.get_weights())
    found, expected = (outputs_and_gradients(model, signals(fast, 2)) for model in (fast, plain))
    assert_close(found[:1], expected[:1], 1e-5)
    assert_close(found[1:], expected[1:], 2e-3)  # rounding flips a few ReLUs and maxima


def test_two_passes_under_one_tape_keep_their_own_gradients():
    model = build_segment_net(0)
    batch = signals(model, 3)
    apart = outputs_and_gradients(model, batch[:1], batch[1:])
    assert_close(apart, outputs_and_gradients(model, batch), 1e-4)


def test_the_networks_have_the_published_sizes():
    assert build_segment_net(0).count_params() == 272_051
    assert build_bilstm(0).count_params() == 2 * 200 * (52 + 151) + 202
    for fast in (True, False):
        model = build_screening_net(0, fast=fast)
        assert model.get_layer("conv").get_weights()[0].shape == (32, 1, 128)
        assert model.get_layer("features").get_weights()[0].shape == (299 * 128, 64)


@pytest.mark.parametrize("build", BUILDERS)
def test_a_plain_network_loads_with_keras_alone(build, tmp_path):
    model = build(0, fast=False)
    model.save(tmp_path / "model.keras")
    assert "pafline" not in model.to_json()
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    assert_close(loaded.get_weights(), model.get_weights(), 0)
    assert not np.array_equal(build(1).get_weights()[0], model.get_weights()[0])


def test_bad_shapes_and_settings_are_refused():
    with pytest.raises(ValueError, match="shape"):
        build_segment_net(0)(np.zeros((1, 20, 1), np.float32))
    with pytest.raises(ValueError, match="tanh"):
        build_screening_net(0, activation="relu")
    with pytest.raises(ValueError, match="do not fit"):
        build_screening_net(0, pooling=40_000)


@pytest.mark.parametrize("build", [build_bilstm, small_dense_net])
def test_litert_agrees_with_keras(build, tmp_path):
    model, path = build(0, fast=False), tmp_path / "model.tflite"
    export_litert(model, path)
    assert b"Flex" not in path.read_bytes()
    interpreter = Interpreter(model_path=str(path))
    interpreter.allocate_tensors()
    batch = signals(model, 3)
    for sample, expected in zip(batch, model.predict_on_batch(batch), strict=True):
        interpreter.set_tensor(interpreter.get_input_details()[0]["index"], sample[None])
        interpreter.invoke()
        found = interpreter.get_tensor(interpreter.get_output_details()[0]["index"])
        np.testing.assert_allclose(found[0], expected, atol=1e-5)


def test_litert_asks_for_the_plain_network(tmp_path):
    with pytest.raises(ValueError, match="fast=False"):
        export_litert(small_screening_net(0), tmp_path / "model.tflite")
