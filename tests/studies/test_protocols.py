"""The splits that only the whole published data sets bring about, on made-up samples."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from pafline.io.formats.wfdb.annotations import Rhythm
from pafline.models.backend import keras
from pafline.models.scaling import fit_scaler
from pafline.models.training import Schedule
from pafline.studies.base import Task
from pafline.studies.screen_cnn import training as screen_cnn_training
from pafline.studies.screen_spectrum import training as screen_spectrum_training
from pafline.studies.screen_spectrum.descent import descend, predict
from pafline.studies.screen_spectrum.network import build_spectrum_net
from pafline.studies.screen_spectrum.study import STRIDES_S
from pafline.studies.segment_cnn.study import group_segment
from pafline.studies.shared.screening import list_people, split_people
from pafline.studies.shared.trainer import Trainer

EXTERNAL = list(STRIDES_S)


def people(dataset, count, subset=None, records=2, truth=None):
    return [
        {
            "dataset": dataset,
            "subject": f"{dataset}{subset}{person}",
            "record": f"{dataset}{subset}{person}_{record}",
            "subset": subset,
            "truth": person % 2 if truth is None else truth,
        }
        for person in range(count)
        for record in range(records)
        for _segment in range(6)
    ]


def trainer(rows, protocol):
    bench = SimpleNamespace(task=Task("cnn", protocol), settings={"seed": 0, "folds": 5})
    return Trainer(bench, pl.DataFrame(rows, infer_schema_length=None))


@pytest.mark.parametrize(
    ("tested", "network", "trained_on"), [(50, "challenge", 600), (5, "model", 400)]
)
def test_screening_splits_by_segment_and_by_record_and_holds_out_the_challenge(
    tested, network, trained_on
):
    own = trainer(people("afpdb", 50, "learning") + people("afpdb", tested, "test"), "paper")
    splits = dict(screen_cnn_training._split(own, own.samples))

    def records(fold, part):
        return set(own.samples[splits[fold][part]]["record"])

    assert (splits["model"]["train"].size, splits["model"]["test"].size) == (400, 200)
    assert len(records("model", "train") & records("model", "test")) > 80
    assert not records("by_record", "train") & records("by_record", "by_record")
    assert splits[network]["train"].size == trained_on
    assert splits[network]["challenge"].size == 12 * tested
    assert not any("test" in name for fold in splits for name in records(fold, "train"))


def test_a_person_whom_one_study_cannot_use_moves_nobody_to_another_fold():
    samples = pl.DataFrame(people("afpdb", 20), infer_schema_length=None)
    label = pl.col("truth").replace_strict({0: "no_af", 1: "paf"})
    material = SimpleNamespace(records=samples.unique("record").with_columns(label=label))

    def folds(rows):
        rows = rows.cast({"truth": pl.Int8})
        splits = split_people(list_people(material, rows), rows["subject"], 5, 0)
        return [set(rows[split.test]["subject"]) - {"afpdbNone3"} for split in splits]

    assert folds(samples.filter(pl.col("subject") != "afpdbNone3")) == folds(samples)


@pytest.mark.parametrize(
    ("protocol", "healthy", "shared", "with_af"), [("paper", 16, 1, 2), ("subject", 15, 0, 25)]
)
def test_three_healthy_people_join_the_training_of_the_spectrum(protocol, healthy, shared, with_af):
    rows = (
        people("afpdb", 20) + people("afdb", 25, records=1, truth=1) + people("nsrdb", 18, truth=0)
    )
    own = trainer(rows + people("nsr2db", 7, truth=0), protocol)
    listed = ["afdbNone0_0", "afdbNone1_0"]
    *_, (_, parts) = screen_spectrum_training._split(own, own.samples, EXTERNAL, listed, 0)

    def subjects(part, dataset):
        return set(own.samples[parts[part]].filter(dataset=dataset)["subject"])

    assert len(subjects("train", "nsrdb")) == 3
    assert len(subjects("external", "nsrdb")) == healthy
    assert len(subjects("external", "nsrdb") & subjects("train", "nsrdb")) == shared
    assert (len(subjects("external", "afdb")), subjects("train", "afdb")) == (with_af, set())
    assert (len(subjects("external", "nsr2db")), subjects("train", "nsr2db")) == (7, set())


def test_a_holter_record_is_tested_once_and_never_by_a_model_that_saw_its_excerpt():
    twins = [row | {"dataset": "afdb", "record": row["subject"]} for row in people("afpdb", 6)]
    own = trainer(people("afpdb", 20) + twins + people("afdb", 3, truth=1), "subject")
    tested = []
    for _, parts in screen_spectrum_training._split(own, own.samples, EXTERNAL, [], 0):
        external = parts.get("external", np.empty(0, int))
        seen = own.subject[np.append(parts["train"], parts["validation"])]
        assert not np.isin(own.subject[external], seen).any()
        tested += external.tolist()
    assert sorted(tested) == np.flatnonzero(own.samples["dataset"] == "afdb").tolist()


def test_the_spectrums_descent_ends_where_keras_does():
    rng = np.random.default_rng(0)
    inputs, truth, rows = rng.normal(size=(24, 49)), np.arange(24) % 2, np.arange(24)
    model = build_spectrum_net(0, fit_scaler(inputs, "none"))
    marks = iter([1, 2, 3, 4, 5, 6, 0, 0])  # so the sixth epoch is kept
    weights, history = descend(
        model.get_weights(),
        inputs,
        truth,
        rows,
        Schedule(8, 24, 0.5),
        0.9,
        0,
        lambda _: next(marks),
    )
    model.compile(keras.optimizers.SGD(0.5, momentum=0.9), "binary_crossentropy")
    losses = [model.train_on_batch(inputs, truth) for _ in range(6)]
    assert history.loss[0] == pytest.approx(losses[0], abs=1e-5)
    for ours, theirs in zip(weights, model.get_weights(), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)
    np.testing.assert_allclose(predict(weights, inputs), model(inputs)[:, 0], atol=1e-5)


def test_the_geometric_mean_of_sensitivity_and_specificity():
    truth, probability = np.array([1, 1, 0, 0, 0, 0]), np.array([1, 0, 0, 0, 0, 1.0])
    assert screen_spectrum_training.geometric_mean(truth, probability) == np.sqrt(0.5 * 0.75)


def test_segments_fall_into_the_papers_four_groups():
    rhythms = [
        Rhythm("N", 35, 70),
        Rhythm("AFIB", 70, 120),
        Rhythm("AFL", 120, 130),
        Rhythm("N", 130, 180),
    ]
    groups = [group_segment(rhythms, start_s) for start_s in range(0, 180, 30)]
    assert groups == [None, "N", "B", "A", "O", "N"]
