from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import log_loss

from pafline.errors import PaflineError
from pafline.models.backend import keras
from pafline.models.training import Schedule, fit, predict
from pafline.studies.segment_cnn.network import build_segment_net

INPUTS = np.random.default_rng(0).normal(size=(100, 4)).astype(np.float32)
LABELS = INPUTS[:, 0] > 0.7
ROWS, HELD_OUT = np.arange(70), np.arange(70, 100)
SCHEDULE = Schedule(epochs=4, batch_size=16, learning_rate=0.05, decay_factor=0.5, decay_period=2)


class Reader:
    """Notes each batch that it reads, and stops the run after `limit` of them."""

    def __init__(self, inputs=INPUTS, limit=None):
        self.inputs, self.limit, self.batches = inputs, limit, []

    def __call__(self, rows):
        if len(self.batches) == self.limit:
            raise KeyboardInterrupt
        self.batches.append(rows)
        return self.inputs[rows]


def dense_net(outputs=1, dropout=0.2, l2=0.0):
    def dense(units, activation):
        start, penalty = keras.initializers.GlorotUniform(units), keras.regularizers.L2(l2)
        return keras.layers.Dense(
            units, activation, kernel_initializer=start, kernel_regularizer=penalty
        )

    last = dense(outputs, "sigmoid" if outputs == 1 else "softmax")
    layers = [keras.Input((4,)), dense(16, "tanh"), keras.layers.Dropout(dropout, seed=3), last]
    return keras.Sequential(layers)


def train(path, schedule=SCHEDULE, reader=None, model=None, labels=LABELS, rows=ROWS, **options):
    model = model or dense_net()
    optimizer = keras.optimizers.Adam()
    return model, fit(model, optimizer, reader or Reader(), labels, rows, schedule, path, **options)


def same_weights(one, other):
    return all(map(np.array_equal, one.get_weights(), other.get_weights()))


@pytest.mark.parametrize("outputs", [1, 2])
def test_it_learns_and_reports_the_scores_of_its_predictions(outputs, tmp_path):
    model, history = train(tmp_path / "run", model=dense_net(outputs), validation_rows=HELD_OUT)
    found = predict(model, Reader(), HELD_OUT)
    assert history.updates == 4 * 5
    assert history.accuracy[-1] > 0.85
    assert history.validation_loss[-1] == pytest.approx(log_loss(LABELS[HELD_OUT], found), 1e-4)
    assert history.validation_accuracy[-1] == np.mean((found > 0.5) == LABELS[HELD_OUT])
    assert predict(model, Reader(), []).shape == (0,)


def test_updates_match_keras_with_a_penalty_and_a_falling_rate(tmp_path):
    ours, theirs = dense_net(2, 0, l2=0.1), dense_net(2, 0, l2=0.1)
    schedule = replace(SCHEDULE, batch_size=len(ROWS))
    fit(ours, keras.optimizers.SGD(momentum=0.9), Reader(), LABELS, ROWS, schedule, tmp_path / "a")
    theirs.compile(keras.optimizers.SGD(momentum=0.9), "sparse_categorical_crossentropy")
    for rate in (0.05, 0.05, 0.025, 0.025):
        theirs.optimizer.learning_rate = rate
        theirs.train_on_batch(INPUTS[ROWS], LABELS[ROWS].astype(int))
    for found, expected in zip(ours.get_weights(), theirs.get_weights(), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_killed_run_resumes_to_the_same_bits_and_a_finished_one_does_no_work(tmp_path):
    options = {"schedule": replace(SCHEDULE, patience=3), "validation_rows": HELD_OUT}
    whole, history = train(tmp_path / "whole", **options)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "killed", reader=Reader(limit=18), **options)
    for reads in (1 + 2 * 7, 1):  # one read identifies the data; an epoch takes 5 + 2
        reader = Reader()
        resumed, resumed_history = train(tmp_path / "killed", reader=reader, **options)
        assert same_weights(resumed, whole)
        assert resumed_history == history
        assert len(reader.batches) == reads


def test_a_fast_network_resumes_to_the_same_bits(tmp_path):
    inputs = np.random.default_rng(0).normal(size=(4, 10_800, 1))

    def run(name, limit=None):
        reader, model = Reader(inputs, limit), build_segment_net(0)
        schedule = Schedule(epochs=2, batch_size=2, learning_rate=1e-3)
        return train(tmp_path / name, schedule, reader, model, [0, 1, 0, 1], np.arange(4))[0]

    with pytest.raises(KeyboardInterrupt):
        run("killed", limit=4)
    assert same_weights(run("killed"), run("whole"))


def test_a_foreign_or_damaged_checkpoint_is_replaced(tmp_path):
    path = tmp_path / "run"
    first, _ = train(path)
    assert not same_weights(train(path, reader=Reader(2 * INPUTS))[0], first)
    assert not same_weights(train(path, seed=1)[0], first)
    path.write_bytes(path.read_bytes()[:500])
    assert same_weights(train(path)[0], first)


def test_early_stopping_ends_on_the_best_weights(tmp_path):
    labels = np.concatenate([LABELS[ROWS], ~LABELS[HELD_OUT]])  # learning makes validation worse
    schedule = replace(SCHEDULE, epochs=20, patience=2)
    model, history = train(tmp_path / "run", schedule, labels=labels, validation_rows=HELD_OUT)
    assert len(history.loss) == history.best_epoch + 3 < 20
    loss = log_loss(labels[HELD_OUT], predict(model, Reader(), HELD_OUT))
    assert loss == pytest.approx(min(history.validation_loss), 1e-4)


def test_short_epochs_use_every_row_before_any_twice(tmp_path):
    reader = Reader()
    train(tmp_path / "run", replace(SCHEDULE, batch_size=10, updates_per_epoch=2), reader)
    assert sorted(np.concatenate(reader.batches[1:8])) == list(ROWS)


def test_balanced_batches_are_half_positive(tmp_path):
    reader = Reader()
    train(tmp_path / "run", replace(SCHEDULE, balanced=True, updates_per_epoch=3), reader)
    assert [LABELS[batch].sum() for batch in reader.batches[1:]] == [8] * 12
    assert np.isin(reader.batches[1:], ROWS).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": []}, "no rows"),
        ({"labels": 2 * LABELS}, "0 or 1"),
        ({"schedule": replace(SCHEDULE, patience=1)}, "validation rows"),
        ({"schedule": replace(SCHEDULE, balanced=True), "labels": 0 * LABELS}, "both classes"),
    ],
)
def test_an_impossible_run_is_refused(options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        train(tmp_path / "run", **options)


def test_an_empty_schedule_is_refused():
    with pytest.raises(ValueError, match="epochs"):
        replace(SCHEDULE, epochs=0)


def test_a_loss_of_nan_stops_the_run_without_a_checkpoint(tmp_path):
    with pytest.raises(PaflineError, match="not finite"):
        train(tmp_path / "run", reader=Reader(np.nan * INPUTS))
    assert not list(tmp_path.iterdir())


def test_a_judge_picks_the_epoch_in_place_of_the_loss(tmp_path):
    features = np.random.default_rng(0).normal(size=(40, 3))
    labels, verdicts, seen = (features[:, 0] > 0).astype(int), iter([0.1, 0.9, 0.3, 0.2]), []

    def judge(truth, probability):
        seen.append(probability)
        return next(verdicts)

    model = keras.Sequential([keras.Input((3,)), keras.layers.Dense(1, "sigmoid")])
    read, rows, held_out = features.__getitem__, np.arange(30), np.arange(30, 40)
    schedule = Schedule(4, 10, 0.5, patience=4)
    fit(
        model,
        keras.optimizers.SGD(),
        read,
        labels,
        rows,
        schedule,
        tmp_path / "c.npz",
        held_out,
        judge=judge,
    )
    assert (predict(model, read, held_out) == seen[1]).all()
    assert (seen[1] != seen[3]).all()
