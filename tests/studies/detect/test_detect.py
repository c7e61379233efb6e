"""What the detector learns from, and who is on which side of its folds."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pafline.studies.detect.batches import BATCH_BEATS, Batches, Lesson
from pafline.studies.detect.changes import add_ectopy, add_errors
from pafline.studies.detect.folds import assign_folds


def cohort(**people):
    rows = [
        (dataset, f"{dataset}/{number // 2}", number // 2 % 2)
        for dataset, count in people.items()
        for number in range(2 * count)
    ]
    return pl.DataFrame(rows, schema=["dataset", "subject", "truth"], orient="row")


@given(st.integers(0, 99), st.integers(2, 5))
def test_whole_databases_and_whole_people_are_held_out(seed, folds):
    samples = cohort(afdb=4, mitdb=4, nsrdb=3, ltafdb=12, aftdb=3)
    rows = samples.with_columns(fold=assign_folds(samples, folds, seed))
    found = {d: set(rows.filter(dataset=d)["fold"]) for d in samples["dataset"]}
    assert found == {
        "afdb": {0},
        "mitdb": {0},
        "nsrdb": {1},
        "ltafdb": set(range(folds)),
        "aftdb": {-1},
    }
    assert rows.group_by("subject").agg(pl.col("fold").n_unique())["fold"].max() == 1


def test_a_database_on_its_own_is_split_by_subject():
    assert set(assign_folds(cohort(mitdb=12), 3, 0)) == {0, 1, 2}


@given(st.integers(0, 999))
def test_simulated_changes_keep_a_series_of_beats(seed):
    rng = np.random.default_rng(seed)
    rr_s, _ = add_ectopy(rng.uniform(0.3, 1.5, 60), bool(seed % 2), rng)
    found_s, origin = add_errors(rr_s, rng)
    assert rr_s.size == 60
    assert min(rr_s.min(), found_s.min()) > 0
    assert (np.cumsum(found_s) <= np.cumsum(rr_s)[origin] + 1e-9).all()


def test_labels_stay_with_their_beats_in_a_batch():
    truth = (np.arange(4000) // 500 % 2).astype(np.int8)
    lesson = Lesson(np.where(truth, 0.35, 1.5), truth, None)
    batches = Batches([lesson], "timing", np.random.default_rng(0))
    drawn = [batches.draw() for _ in range(10)]
    rr_s, truth = (np.concatenate([piece[part] for piece, _ in drawn]) for part in (0, 1))
    assert {edges[-1] for _, edges in drawn} == {BATCH_BEATS}
    assert np.median(rr_s[truth == 1]) == pytest.approx(0.35, rel=0.1)
    assert np.mean((rr_s < 0.55) == truth) > 0.9
