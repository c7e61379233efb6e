"""Trains the networks of `pafline.detection.network`, which runs the same sums with numpy."""

from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.detection.context import OWN_ODDS
from pafline.detection.network import DILATIONS, Weights, find_neighbours, join_inputs, run_network
from pafline.detection.timing import describe_timing
from pafline.models.backend import keras, tf
from pafline.models.loop import History, Variable, run_epochs
from pafline.studies.detect.batches import UNKNOWN, Batches, Lesson
from pafline.studies.detect.surroundings import Surroundings

WIDTHS = {"timing": 32, "waveform": 24, "context": 16}
LEARNING_RATE, TUNING_RATE = 0.004, 0.0005
DECAY = {"timing": 0.05, "waveform": 0.3, "context": 0.3}
SHAPE_NOISE = 0.3
POINTS = 20  # of the learning curve, each of which counts as an epoch
# Drawing a batch takes longer than learning from it, so after the first few each is used again.
_USES, _FRESH, _KEPT = 4, 40, 300
_FEW_UPDATES = 20  # which take less time than compiling does
# Each beat's inputs, earlier log-odds, truth and weight, and the edges between the pieces.
Batch = tuple[FloatArray, FloatArray, FloatArray, FloatArray, IntArray]


def train_network(
    name: str,
    lessons: Sequence[Lesson],
    earlier: Weights,
    updates: int,
    seed: int,
    checkpoints: Path | None = None,
) -> tuple[dict[str, FloatArray], list[float]]:
    """The weights of the timing or the waveform network, and its loss over time.

    `earlier` has the network that it corrects, and may have its own weights to start from.
    """
    rng = np.random.default_rng(seed)
    batches = Batches(lessons, name, rng)

    def draw() -> Batch:
        piece, edges = batches.draw()
        inputs, prior = describe_timing(piece.rr_s, edges), np.zeros(edges[-1], np.float32)
        inputs = inputs[:, : len(earlier.get("timing/in", inputs.T))]
        if name == "waveform":
            prior = run_network(earlier, "timing", inputs, edges)
            inputs = join_inputs(inputs, prior, piece.shapes)
            # One offset for a whole piece hides whose heart and which recorder it is from.
            offsets = rng.normal(0, SHAPE_NOISE, (edges.size - 1, piece.shapes.shape[1]))
            inputs[:, -piece.shapes.shape[1] :] += np.repeat(offsets, np.diff(edges), axis=0)
        return inputs, prior, piece.truth.astype(np.float32), np.ones_like(prior), edges

    return _train(name, draw, lessons, earlier, updates, rng, checkpoints)


def train_context(
    lessons: Sequence[Lesson],
    log_odds: Sequence[FloatArray],
    earlier: Weights,
    updates: int,
    seed: int,
    checkpoints: Path | None = None,
) -> tuple[dict[str, FloatArray], list[float]]:
    """The weights and losses of the context network, which corrects each lesson's `log_odds`."""
    rng = np.random.default_rng(seed)
    surroundings = Surroundings(lessons, log_odds, updates, rng)

    def draw() -> Batch:
        features, truth, weight, edges = surroundings.draw()
        return features, 4 * features[:, OWN_ODDS], truth, weight, edges

    return _train("context", draw, lessons, earlier, updates, rng, checkpoints)


def _train(
    name: str,
    draw: Callable[[], Batch],
    lessons: Sequence[Lesson],
    earlier: Weights,
    updates: int,
    rng: np.random.Generator,
    checkpoints: Path | None,
) -> tuple[dict[str, FloatArray], list[float]]:
    start = {key: value for key, value in earlier.items() if key.startswith(f"{name}/")}
    rate = TUNING_RATE if start else LEARNING_RATE
    start = start or _start_weights(name, draw()[0].shape[1], rng)
    variables = {key: keras.Variable(value, dtype="float32") for key, value in start.items()}
    trained, warming = list(variables.values()), updates // 20
    schedule = keras.optimizers.schedules.CosineDecay(
        rate / 20, updates - warming, warmup_target=rate, warmup_steps=warming + 1
    )
    optimizer = keras.optimizers.AdamW(schedule, weight_decay=DECAY[name], global_clipnorm=1.0)
    optimizer.build(trained)
    doubt = 0.002 if name == "context" else 0.005  # some labels are wrong, so none is certain

    def update(inputs: Any, linked: Any, prior: Any, truth: Any, weight: Any) -> Any:
        with tf.GradientTape() as tape:
            log_odds = prior + forward(variables, name, inputs, linked)
            target = doubt + (1 - 2 * doubt) * truth
            each = weight * tf.nn.sigmoid_cross_entropy_with_logits(target, log_odds)
            loss = tf.reduce_mean(tf.where(truth == UNKNOWN, 0.0, each))
        optimizer.apply(tape.gradient(loss, trained), trained)
        return loss

    step = tf.function(update, jit_compile=True) if updates > _FEW_UPDATES else update
    parts = np.array_split(np.arange(updates), min(POINTS, updates))
    recent, origins = deque[list[Any]](maxlen=_KEPT), deque[Any](maxlen=_KEPT)

    def add_batch() -> None:
        origins.append(rng.bit_generator.state)
        inputs, prior, truth, weight, edges = draw()
        linked = find_neighbours(edges, DILATIONS[name])[..., None].astype(np.float32)
        recent.append([tf.constant(part) for part in (inputs, linked, prior, truth, weight)])

    def draw_again(states: list[Any]) -> None:
        for state in states:
            rng.bit_generator.state = state
            add_batch()

    def train_epoch(epoch: int, history: History) -> None:
        losses = []
        for number in parts[epoch]:
            if is_new := number % _USES == 0 or number < _FRESH:
                add_batch()
            losses.append(float(step(*recent[-1 if is_new else rng.integers(len(recent))])))
        history.loss.append(float(np.mean(losses)))

    # A checkpoint holds the random states that the recent batches came from, which are far smaller.
    # Drawing those again moves the generator, so that is restored last.
    batches = Variable.of_json(lambda: list(origins), draw_again)
    state = [*trained, *optimizer.variables, batches, Variable.of_generator(rng)]
    identity = [updates, *earlier.values(), *(a for x in lessons for a in (x.rr_s, x.truth))]
    checkpoint = checkpoints and checkpoints / name
    history = run_epochs(f"detect/{name}", train_epoch, len(parts), state, checkpoint, identity)
    return {key: variable.numpy() for key, variable in variables.items()}, history.loss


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
