"""The splits that only the whole published data sets bring about, on made-up samples."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from pafline.io.wfdb.annotations import Rhythm
from pafline.studies.base import Task
from pafline.studies.screen_cnn import training as screen_cnn_training
from pafline.studies.screen_spectrum import training as screen_spectrum_training
from pafline.studies.segment_cnn.study import group_segment
from pafline.studies.shared.trainer import Trainer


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
    bench = SimpleNamespace(task=Task("any", protocol), settings={"seed": 0, "folds": 5})
    return Trainer(bench, pl.DataFrame(rows, infer_schema_length=None))


@pytest.mark.parametrize(
    ("tested", "sizes"),
    [(50, {"train": 600, "test": 600}), (5, {"train": 396, "test": 204, "challenge": 60})],
)
def test_screening_scores_the_challenges_test_set_only_if_it_is_whole(tested, sizes):
    own = trainer(people("afpdb", 50, "learning") + people("afpdb", tested, "test"), "paper")
    ((_, parts),) = screen_cnn_training._split(own)
    assert {part: rows.size for part, rows in parts.items()} == sizes
    assert set(own.samples[parts["train"]]["subset"]) == {"learning"}


@pytest.mark.parametrize(
    ("protocol", "healthy", "shared", "with_af"), [("paper", 16, 1, 2), ("subject", 15, 0, 25)]
)
def test_three_healthy_people_join_the_training_of_the_spectrum(protocol, healthy, shared, with_af):
    rows = (
        people("afpdb", 20) + people("afdb", 25, records=1, truth=1) + people("nsrdb", 18, truth=0)
    )
    own = trainer(rows, protocol)
    listed = ["afdbNone0_0", "afdbNone1_0"]
    *_, (_, parts) = screen_spectrum_training._split(own, ["afdb", "nsrdb"], listed)

    def subjects(part, dataset):
        return set(own.samples[parts[part]].filter(dataset=dataset)["subject"])

    assert len(subjects("train", "nsrdb")) == 3
    assert len(subjects("external", "nsrdb")) == healthy
    assert len(subjects("external", "nsrdb") & subjects("train", "nsrdb")) == shared
    assert (len(subjects("external", "afdb")), subjects("train", "afdb")) == (with_af, set())


def test_a_holter_record_is_tested_once_and_never_by_a_model_that_saw_its_excerpt():
    twins = [row | {"dataset": "afdb", "record": row["subject"]} for row in people("afpdb", 6)]
    own = trainer(people("afpdb", 20) + twins + people("afdb", 3, truth=1), "subject")
    tested = []
    for _, parts in screen_spectrum_training._split(own, ["afdb", "nsrdb"], []):
        external = parts.get("external", np.empty(0, int))
        seen = own.subject[np.append(parts["train"], parts["validation"])]
        assert not np.isin(own.subject[external], seen).any()
        tested += external.tolist()
    assert sorted(tested) == np.flatnonzero(own.samples["dataset"] == "afdb").tolist()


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
