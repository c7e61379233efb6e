"""Train the network that tells beats from noise, and write it to pafline/shipped/beats.npz.

python benchmarks/beats_train.py DATA_FOLDER
"""

import argparse
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf
from beats_strips import make_strips

from pafline.arrays import FloatArray
from pafline.ecg.qrs.network import (
    DILATIONS,
    FIRST_REACH_STEPS,
    FORMAT_VERSION,
    INPUTS,
    WEIGHTS,
    WIDTH,
)
from pafline.io.atomic import atomic_path

STRIPS = 120_000
EPOCHS = 5
BATCH = 16
PEAK_RATE = 3e-3
# The second answer is the easier one, and would otherwise draw most of the gradient.
LOSS_WEIGHTS = (1.0, 0.05)


def initial_weights(rng: np.random.Generator) -> dict[str, FloatArray]:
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
    """The layers of `pafline.ecg.network`, on a batch."""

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


def train(inputs: FloatArray, answers: FloatArray, rng: np.random.Generator) -> dict:
    weights = {k: tf.Variable(x, dtype=tf.float32) for k, x in initial_weights(rng).items()}
    batches = len(inputs) // BATCH
    rate = keras.optimizers.schedules.CosineDecay(
        1e-4, EPOCHS * batches - 200, warmup_target=PEAK_RATE, warmup_steps=200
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

    for epoch in range(EPOCHS):
        order = rng.permutation(batches * BATCH).reshape(batches, BATCH)
        losses = [learn(inputs[batch], answers[batch]).numpy() for batch in order]
        print(f"epoch {epoch + 1}: losses {np.mean(losses, axis=0)}", flush=True)
    return {name: variable.numpy() for name, variable in weights.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds mitdb, afpdb, aftdb and cinc2017")
    inputs, answers = make_strips(parser.parse_args().data, STRIPS, np.random.default_rng(0))
    weights = train(inputs, answers, np.random.default_rng(1))
    with atomic_path(WEIGHTS, ".npz") as partial:
        np.savez(partial, format_version=FORMAT_VERSION, **weights)


if __name__ == "__main__":
    main()
