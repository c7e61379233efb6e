"""How the beat network learns from strips."""

from collections.abc import Sequence
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf

from pafline.arrays import FloatArray
from pafline.ecg.qrs.network import DILATIONS, FIRST_REACH_STEPS, INPUTS, WIDTH, Weights
from pafline.models.loop import History, Variable, run_epochs
from pafline.studies.beat_network.clips import Clip
from pafline.studies.beat_network.strips import Rng, make_strip

BATCH = 16
PEAK_RATE = 3e-3
# The second answer is the easier one, and would otherwise draw most of the gradient.
LOSS_WEIGHTS = (1.0, 0.05)


def initial_weights(rng: Rng) -> dict[str, FloatArray]:
    window = (2 * FIRST_REACH_STEPS + 1) * INPUTS
    return {
        "first": rng.normal(0, 2 / np.sqrt(window), (window, WIDTH)),
        "first_bias": np.zeros(WIDTH),
        "layers": rng.normal(0, 0.5 / np.sqrt(3 * WIDTH), (len(DILATIONS), 3, WIDTH, WIDTH)),
        "biases": np.zeros((len(DILATIONS), WIDTH)),
        "last": rng.normal(0, 0.02, (WIDTH, 2)),
        "last_bias": np.array([-3.0, 2.0]),
    }


def forward(weights: dict[str, tf.Variable], rows: tf.Tensor) -> tf.Tensor:
    """The layers of `pafline.ecg.qrs.network`, on a batch."""

    def convolve(state: tf.Tensor, kernel: tf.Tensor, reach: int, lag: int) -> tf.Tensor:
        padded = tf.pad(state, [[0, 0], [reach, reach], [0, 0]])
        shifted = [padded[:, k : k + state.shape[1]] for k in range(0, 2 * reach + 1, lag)]
        return tf.tensordot(tf.concat(shifted, axis=2), tf.reshape(kernel, (-1, WIDTH)), 1)

    state = tf.nn.relu(
        convolve(rows, weights["first"], FIRST_REACH_STEPS, 1) + weights["first_bias"]
    )
    for k, lag in enumerate(DILATIONS):
        state += tf.nn.relu(convolve(state, weights["layers"][k], lag, lag) + weights["biases"][k])
    return tf.tensordot(state, weights["last"], 1) + weights["last_bias"]


def make_strips(
    sources: Sequence[Sequence[Clip]], recorded: Sequence[FloatArray], count: int, rng: Rng
) -> tuple[FloatArray, FloatArray]:
    first = make_strip(sources, recorded, rng)
    inputs, answers = (np.empty((count, *x.shape), np.float16) for x in first)
    for row in range(count):
        inputs[row], answers[row] = make_strip(sources, recorded, rng)
    return inputs, answers


def train_network(
    inputs: FloatArray, answers: FloatArray, epochs: int, rng: Rng, checkpoint: Path | None = None
) -> tuple[Weights, list[float]]:
    """Return the last weights, and each epoch's loss on the beats."""
    weights = {k: tf.Variable(x, dtype=tf.float32) for k, x in initial_weights(rng).items()}
    batches = len(inputs) // BATCH
    warm_up = min(200, epochs * batches // 2)
    rate = keras.optimizers.schedules.CosineDecay(
        1e-4, epochs * batches - warm_up, warmup_target=PEAK_RATE, warmup_steps=warm_up
    )
    optimizer = keras.optimizers.AdamW(rate, weight_decay=0.02, global_clipnorm=0.3)
    variables = list(weights.values())
    optimizer.build(variables)

    @tf.function(jit_compile=True)
    def learn(rows: tf.Tensor, truth: tf.Tensor) -> tf.Tensor:
        with tf.GradientTape() as tape:
            logits = forward(weights, tf.cast(rows, tf.float32))
            errors = tf.nn.sigmoid_cross_entropy_with_logits(tf.cast(truth, tf.float32), logits)
            losses = tf.reduce_mean(errors, axis=(0, 1))
            loss = tf.reduce_sum(losses * LOSS_WEIGHTS)
        optimizer.apply(tape.gradient(loss, variables), variables)
        return losses

    def train_epoch(_: int, history: History) -> None:
        order = rng.permutation(batches * BATCH).reshape(batches, BATCH)
        losses = [learn(inputs[batch], answers[batch]).numpy() for batch in order]
        history.loss.append(float(np.mean(losses, axis=0)[0]))

    state = [*variables, *optimizer.variables, Variable.of_generator(rng)]
    identity = [inputs.shape, inputs[::1000], answers[::1000]]
    history = run_epochs("beat_network", train_epoch, epochs, state, checkpoint, identity)
    return {name: variable.numpy() for name, variable in weights.items()}, history.loss
