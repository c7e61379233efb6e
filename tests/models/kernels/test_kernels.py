"""The NumPy passes against TensorFlow's own operators, over many shapes."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pafline._jit.vectors import multiply
from pafline.models.backend import keras, tf
from pafline.models.kernels import direct_convolution as direct
from pafline.models.kernels.fft_convolution import convolve_relu
from pafline.models.kernels.lstm_passes import run_bilstm
from pafline.models.kernels.workspace import Workspace

batches, widths = st.integers(1, 3), st.integers(1, 52)


def draw(*shapes):
    generator = np.random.default_rng(0)
    return [generator.normal(size=shape).astype(np.float32) for shape in shapes]


def used_workspace():
    """Give memory full of NaN, which shows any read of what a pass has not written."""
    memory = Workspace()
    for _ in range(10):
        memory.take(1_500_000)[:] = np.nan
    memory.rewind()
    return memory


def reference(function, *arrays):
    """Give the output, a random gradient for it, and the gradients that follow."""
    tensors = [tf.constant(array) for array in arrays]
    with tf.GradientTape() as tape:
        tape.watch(tensors)
        output = function(*tensors)
    (upstream,) = draw(output.shape)
    return output, upstream, tape.gradient(output, tensors, tf.constant(upstream))


def assert_close(found, expected):
    for ours, theirs in zip(found, map(np.asarray, expected), strict=True):
        assert ours.shape == theirs.shape
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-4 * np.abs(theirs).max() + 1e-6)


@given(st.integers(1, 20), st.integers(1, 20), st.integers(1, 130), st.booleans(), st.booleans())
def test_a_product_matches_numpy_and_stays_in_bounds(rows, depth, columns, transposed, add):
    left, right, start = draw((rows, depth), (depth, columns), (rows + 2, columns))
    out = start.copy()
    multiply(np.asfortranarray(left) if transposed else left, right, out[1:-1], add)
    assert_close([out[1:-1]], [left @ right + add * start[1:-1]])
    np.testing.assert_array_equal(out[[0, -1]], start[[0, -1]])


@given(batches, st.integers(1, 400), st.integers(1, 64), widths, widths)
@example(3, 4000, 36, 2, 3)  # a group of blocks ends within a sample
@example(1, 3, 128, 1, 1)
def test_fft_convolution_matches_tensorflow(batch, length, taps, channels, filters):
    arrays = draw((batch, length + taps - 1, channels), (taps, channels, filters), filters)
    output, pullback = convolve_relu(*arrays, used_workspace())

    def linear(inputs, weights, bias):
        return tf.nn.conv1d(inputs, weights, 1, "VALID") + bias

    assert_close([output], [tf.nn.relu(linear(*arrays))])
    # Rounding may put a sum on the other side of 0, so the reference takes our side of it.
    _, upstream, gradients = reference(lambda *tensors: linear(*tensors) * (output > 0), *arrays)
    assert_close(pullback(upstream), gradients)


def test_fft_convolution_refuses_a_kernel_longer_than_its_block():
    with pytest.raises(ValueError, match="129 taps"):
        convolve_relu(*draw((1, 300, 1), (129, 1, 1), 1), Workspace())


@given(batches, st.integers(1, 300), st.integers(1, 40), widths)
def test_the_convolution_of_a_lead_matches_tensorflow(batch, length, taps, filters):
    signals, weights, bias = draw((batch, length + taps - 1), (taps, filters), filters)
    expected, upstream, gradients = reference(
        lambda w, b: tf.nn.relu(tf.nn.conv1d(signals[..., None], w[:, None], 1, "VALID") + b),
        weights,
        bias,
    )
    output = np.full(expected.shape, np.nan, np.float32)
    direct.convolve_lead_relu(signals, weights, bias, output)
    found = direct.convolve_lead_relu_gradients(signals, output, upstream)
    assert_close([output, *found], [expected, *gradients])


@given(batches, st.integers(0, 200), st.integers(1, 40), widths, st.integers(1, 40))
def test_convolution_fused_with_pooling_matches_tensorflow(batch, extra, taps, filters, pooling):
    signals, weights = draw((batch, taps + pooling - 1 + extra), (taps, filters))

    def plain(kernel):
        values = tf.nn.conv1d(signals[..., None], kernel[:, None], 1, "VALID")
        return tf.nn.max_pool1d(values, pooling, pooling, "VALID")

    expected, upstream, gradients = reference(plain, weights)
    maxima, places = direct.convolve_lead_pool(signals, weights, pooling)
    found = direct.convolve_lead_pool_gradient(signals, places, upstream, taps, pooling)
    assert_close([maxima, found], [expected, *gradients])


@given(batches, st.integers(5, 30), widths, st.integers(1, 5))
def test_pooling_breaks_ties_as_tensorflow_does(batch, length, channels, pooling):
    values = draw((batch, length, channels))[0].round()
    expected, upstream, gradients = reference(
        lambda tensor: tf.nn.max_pool1d(tensor, pooling, pooling, "VALID"), values
    )
    maxima, places = np.empty((2, *expected.shape), np.float32)
    gradient = np.full_like(values, np.nan)
    direct.max_pool(values, pooling, maxima, places)
    direct.max_pool_gradient(places, upstream, pooling, gradient)
    assert_close([maxima, gradient], [expected, *gradients])


@settings(max_examples=8)
@given(st.integers(1, 10), st.integers(1, 6), widths, widths, st.sampled_from([1, 30]))
@example(50, 5, 3, 17, 1)  # more than one chunk of steps
def test_the_bilstm_matches_keras(batch, steps, features, units, gain):
    layer = keras.layers.Bidirectional(keras.layers.LSTM(units, return_sequences=True))
    layer.build((batch, steps, features))
    inputs, *weights = draw((batch, steps, features), *(w.shape for w in layer.weights))
    inputs, weights = gain * inputs, [0.2 * weight for weight in weights]
    states = layer.non_trainable_variables
    expected, upstream, gradients = reference(
        lambda x, *w: layer.stateless_call(w, states, x)[0], inputs, *weights
    )
    output, pullback = run_bilstm(inputs.swapaxes(0, 1).copy(), weights, used_workspace())
    d_inputs, d_weights = pullback(upstream.swapaxes(0, 1).copy())
    found = [output.swapaxes(0, 1), d_inputs.swapaxes(0, 1), *d_weights]
    assert_close(found, [expected, *gradients])
