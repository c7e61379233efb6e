"""Training of the two networks that type beats, `shape` and `rhythm`."""

import pickle
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pafline.arrays import AnyArray, BoolArray, FloatArray, IntArray
from pafline.detection.beat_types import inputs
from pafline.detection.beat_types.model import WIDTHS, Model
from pafline.detection.trace import SHAPE_SCALE
from pafline.models.loop import History, Variable, run_epochs

N, S, V, FUSION, UNCLASSED, FALSE = range(6)
# Of each class, a series gives about this many beats at most, so that no person dominates.
MOST_OF_A_CLASS = 400
# Most N beats are plainly so. Only this share of those is kept, and weighs that much more.
PLAIN_SHARE = 0.12
PLAIN_CHANGE = 0.2  # of the log interval, summed over three beats
MISSED_SHARE = 0.004
PENALTIES = {"shape": 0.02, "rhythm": 0.003}
BATCH = 256
PARTS = 4  # of an epoch, after each of which the weights are noted

Lesson = tuple[FloatArray, IntArray, FloatArray]  # inputs, classes and weights


@dataclass(frozen=True)
class Series:
    """The beats of one recording, or of one changed copy of it."""

    times_s: FloatArray
    truth: IntArray
    is_af: BoolArray
    packed_forms: IntArray | None

    @property
    def forms(self) -> FloatArray | None:
        return None if self.packed_forms is None else self.packed_forms / np.float32(SHAPE_SCALE)


def learn_types(
    series: Sequence[Series], epochs: int, rng: np.random.Generator, checkpoints: Path | None = None
) -> Model:
    shapes = (teach_shape(x, rng) for x in series if x.packed_forms is not None)
    model = fit_network("shape", shapes, epochs, rng, checkpoints)
    rhythms = (teach_rhythm(x, rng) for x in series)
    return model | fit_network("rhythm", rhythms, epochs, rng, checkpoints)


def teach_shape(series: Series, rng: np.random.Generator) -> Lesson:
    forms, truth = series.forms, series.truth
    assert forms is not None
    rows = inputs.shape_inputs(inputs.describe_timing(series.times_s), forms)
    rows = np.where(rng.random((len(rows), 1)) < 0.5, rows, inputs.swap_leads(rows))
    is_plain = (truth == N) & (forms[:, :, 15].max(axis=1) < 0)
    usable = (truth != FUSION) & (truth != UNCLASSED)
    kept, weights = _thin(truth, usable, is_plain, rng)
    return rows[kept], np.select([truth == V, truth == FALSE], [1, 2])[kept], weights


def teach_rhythm(series: Series, rng: np.random.Generator) -> Lesson:
    """Training rows at a drifting rate and with beats dropped, so that neither alone means S."""
    truth = series.truth
    seen = (truth != FALSE) & ((truth != N) | (rng.random(truth.size) > MISSED_SHARE))
    seen[:2] = True
    truth, place = truth[seen], np.arange(seen.sum())
    knots = rng.uniform(-0.45, 0.2, truth.size // 500 + 2)
    tempo = np.exp(np.interp(place / 500, np.arange(knots.size), knots))
    rr_s = np.diff(series.times_s[seen], prepend=series.times_s[0] - 1) * tempo
    times_s = rr_s.cumsum()
    usable = (truth <= V) & ~series.is_af[seen] & inputs.could_be_early(times_s)
    # A recording with a signal comes with its changed copies, which have the same timing.
    usable &= rng.random(truth.size) < (1 if series.packed_forms is None else 0.5)
    change = np.abs(np.diff(np.log(rr_s), prepend=0))
    is_plain = (truth == N) & (np.convolve(change, np.ones(3), "same") < PLAIN_CHANGE)
    kept, weights = _thin(truth, usable, is_plain, rng, max(truth.size / 10_000, 3))
    ventricular = (truth == V).astype(np.float32)
    rows = inputs.rhythm_inputs(inputs.describe_timing(times_s), ventricular)[kept]
    rows[rng.random(len(rows)) < 0.35, inputs.TIMING :] = 0  # as from beat times alone
    return rows, truth[kept], weights


def _thin(
    truth: IntArray,
    usable: BoolArray,
    is_plain: BoolArray,
    rng: np.random.Generator,
    room: float = 1.0,
) -> tuple[BoolArray, FloatArray]:
    """Which beats to learn from, and their weights."""
    shares = np.minimum(room * MOST_OF_A_CLASS / (np.bincount(truth[usable], minlength=6) + 1), 1)
    shares[N] = 1
    kept = usable & (rng.random(truth.size) < np.where(is_plain, PLAIN_SHARE, shares[truth]))
    return kept, np.where(is_plain[kept], 1 / PLAIN_SHARE, 1.0)


def fit_network(
    name: str,
    lessons: Iterable[Lesson],
    epochs: int,
    rng: np.random.Generator,
    checkpoints: Path | None = None,
) -> dict[str, FloatArray]:
    """Train by Adam, and return the mean of the weights over the last quarter of the training."""
    from sklearn.neural_network import MLPClassifier

    rows, classes, weights = map(np.concatenate, zip(*lessons, strict=True))
    network = MLPClassifier(
        WIDTHS[name][1:-1],
        alpha=PENALTIES[name],
        batch_size=int(np.clip(len(rows) // PARTS, 1, BATCH)),
        learning_rate_init=2e-3,
        random_state=np.random.RandomState(rng.integers(2**31)),
    )
    every_class = np.arange(WIDTHS[name][-1])
    passed: list[list[FloatArray]] = []
    parts = min(PARTS, len(rows))

    def train_epoch(epoch: int, history: History) -> None:
        for number, part in enumerate(np.array_split(rng.permutation(len(rows)), parts)):
            network.partial_fit(rows[part], classes[part], weights[part], every_class)
            if epoch * parts + number >= epochs * parts * 3 // 4:
                passed.append([x.copy() for x in (*network.coefs_, *network.intercepts_)])
        history.loss.append(float(network.loss_))

    def restore(stored: AnyArray) -> None:
        nonlocal network, passed
        network, passed = pickle.loads(stored.tobytes())

    # scikit-learn hands out Adam's moments in a pickle only. No model file holds one.
    pickled = Variable(lambda: np.frombuffer(pickle.dumps((network, passed)), np.uint8), restore)
    state, checkpoint = [pickled, Variable.of_generator(rng)], checkpoints and checkpoints / name
    run_epochs(f"beat_types/{name}", train_epoch, epochs, state, checkpoint, [rows[::100], classes])
    layers = range(len(network.coefs_))
    names = [f"{name}/{layer}/{part}" for part in ("mix", "bias") for layer in layers]
    last = zip(*passed, strict=True)
    return {n: np.mean(x, axis=0, dtype=np.float32) for n, x in zip(names, last, strict=True)}
