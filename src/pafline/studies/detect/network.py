"""Trains the networks of `pafline.detection.network`, which runs the same sums with numpy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pafline.arrays import FloatArray
from pafline.detection.network import DILATIONS, Weights, find_neighbours, join_inputs, run_network
from pafline.detection.timing import describe_timing
from pafline.models.backend import keras, tf
from pafline.studies.detect.batches import UNKNOWN, Batches, Lesson

WIDTHS = {"timing": 32, "waveform": 24}
LEARNING_RATE = 0.004
DECAY = {"timing": 0.05, "waveform": 0.3}
SHAPE_NOISE = 0.3
POINTS = 20  # of the learning curve


def train_network(
    name: str, lessons: Sequence[Lesson], earlier: Weights, updates: int, seed: int
) -> tuple[dict[str, FloatArray], list[float]]:
    """The weights of one network, and its loss over time. `earlier` has those it corrects."""
    rng = np.random.default_rng(seed)
    batches = Batches(lessons, name, rng)

    def draw() -> tuple[FloatArray, ...]:
        piece, edges = batches.draw()
        inputs, prior = describe_timing(piece.rr_s, edges), np.zeros(edges[-1], np.float32)
        if name == "waveform":
            prior = run_network(earlier, "timing", inputs, edges)
            inputs = join_inputs(inputs, prior, piece.shapes)
            # One offset for a whole piece hides whose heart and which recorder it is from.
            offsets = rng.normal(0, SHAPE_NOISE, (edges.size - 1, piece.shapes.shape[1]))
            inputs[:, -piece.shapes.shape[1] :] += np.repeat(offsets, np.diff(edges), axis=0)
        linked = find_neighbours(edges, DILATIONS[name])[..., None]
        return inputs, linked.astype(np.float32), prior, piece.truth.astype(np.float32)

    start = _start_weights(name, draw()[0].shape[1], rng)
    variables = {key: keras.Variable(value, dtype="float32") for key, value in start.items()}
    trained, warming = list(variables.values()), updates // 20
    schedule = keras.optimizers.schedules.CosineDecay(
        LEARNING_RATE / 20, updates - warming, warmup_target=LEARNING_RATE, warmup_steps=warming + 1
    )
    optimizer = keras.optimizers.AdamW(schedule, weight_decay=DECAY[name], global_clipnorm=1.0)
    optimizer.build(trained)

    @tf.function(jit_compile=True)
    def update(inputs: Any, linked: Any, prior: Any, truth: Any) -> Any:
        with tf.GradientTape() as tape:
            log_odds = prior + forward(variables, name, inputs, linked)
            # Some labels are wrong, so none is taken as certain.
            each = tf.nn.sigmoid_cross_entropy_with_logits(0.005 + 0.99 * truth, log_odds)
            loss = tf.reduce_mean(tf.where(truth == UNKNOWN, 0.0, each))
        optimizer.apply(tape.gradient(loss, trained), trained)
        return loss

    losses = np.array([float(update(*draw())) for _ in range(updates)])
    curve = [float(part.mean()) for part in np.array_split(losses, min(POINTS, updates))]
    return {key: variable.numpy() for key, variable in variables.items()}, curve


def forward(weights: Any, name: str, inputs: Any, linked: Any) -> Any:
    state = tf.matmul(inputs, weights[f"{name}/in"])
    for block, d in enumerate(DILATIONS[name]):
        before = tf.pad(state[:-d], [[d, 0], [0, 0]]) * linked[block]
        after = tf.pad((state * linked[block])[d:], [[0, d], [0, 0]])
        hidden = tf.matmul(tf.concat([before, state, after], 1), weights[f"{name}/{block}/mix"])
        hidden = tf.nn.relu(hidden + weights[f"{name}/{block}/bias"])
        state += tf.matmul(hidden, weights[f"{name}/{block}/back"])
    return tf.reduce_sum(state * weights[f"{name}/out"], axis=1)


def _start_weights(name: str, inputs: int, rng: np.random.Generator) -> dict[str, FloatArray]:
    width = WIDTHS[name]
    weights = {"in": rng.normal(0, inputs**-0.5, (inputs, width)), "out": np.zeros(width)}
    for block in range(len(DILATIONS[name])):
        weights[f"{block}/mix"] = rng.normal(0, (1.5 * width) ** -0.5, (3 * width, width))
        weights[f"{block}/bias"] = np.zeros(width)
        weights[f"{block}/back"] = rng.normal(0, 0.3 * width**-0.5, (width, width))
    return {f"{name}/{key}": value for key, value in weights.items()}
