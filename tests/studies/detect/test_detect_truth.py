"""What `detect` takes as true of a record, and what it says of a new model."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression

from pafline.datasets.cohort.references import Reference
from pafline.detection.episodes import Detection
from pafline.detection.trace import trace_beats
from pafline.errors import PaflineError
from pafline.io.reviews import Decision
from pafline.recordings import BeatSeries
from pafline.studies.detect.answers import compare
from pafline.studies.detect.batches import UNKNOWN
from pafline.studies.detect.folds import find_scored, is_tuning
from pafline.studies.detect.regressions import fit_logistic
from pafline.studies.detect.samples import Case, share_beats, store_record
from pafline.studies.detect.scores import give_verdict
from pafline.studies.detect.study import STUDY

NONE = np.empty((0, 2))


def store(reference=None, decisions=(), label=None):
    """A record of 1,000 s with a beat in the middle of each second. Its source has no findings."""
    source = SimpleNamespace(
        dataset="clinic",
        trace=trace_beats(BeatSeries(np.arange(1000) + 0.5, 1000)),
        reference=reference,
        decisions=[Decision(*row) for row in decisions],
        has_annotated=lambda _: False,
    )
    table = pa.table(store_record(source), schema=STUDY.segment_schema())
    return Case.from_row({name: table[name][0] for name in table.column_names}, label)


def test_time_that_nobody_has_reviewed_is_neither_learned_from_nor_scored():
    case = store(decisions=[(100, 200, "af"), (200, 300, "not_af"), (300, 350, "unreadable")])
    expected = np.repeat([UNKNOWN, 1, 0, UNKNOWN], [100, 100, 100, 700])
    np.testing.assert_array_equal(case.to_lesson().truth, expected)
    found = Detection(np.empty(0), np.empty(0, bool), np.array([[100.0, 210], [600, 900]]), 0.4)
    row = compare(case, case.trace, found)
    assert [row[n] for n in ("tp", "fp", "fn", "tn", "matched", "unmatched")] == [
        100,
        10,
        0,
        90,
        1,
        0,
    ]


def test_a_reviewer_outranks_the_reference_and_that_the_label():
    reference = Reference(np.array([[500.0, 800]]), NONE, np.array([[400.0, 1000]]), None, "a.atr")
    case = store(reference, [(700, 800, "not_af")], label="persistent_af")
    expected = np.repeat([UNKNOWN, 0, 1, 0], [400, 100, 200, 300])
    np.testing.assert_array_equal(case.to_lesson().truth, expected)


@given(st.lists(st.integers(1, 500), min_size=1, max_size=8), st.integers(8, 2000))
def test_the_longest_records_give_way_until_all_fit(beats, total):
    most = share_beats(np.array(beats), total)
    assert np.minimum(beats, most).sum() <= total
    assert most >= max(beats) or np.minimum(beats, most + 1).sum() > total


def test_a_shortened_record_keeps_its_truth_with_its_beats():
    case = store(decisions=[(800, 850, "af"), (850, 900, "not_af")])
    short = case.shorten(200, seed=0)
    truth = case.to_lesson().truth[short.trace.times_s.astype(int)]
    np.testing.assert_array_equal(short.to_lesson().truth, truth)
    assert (truth.size, set(truth)) == (200, {UNKNOWN, 0, 1})


def test_a_model_from_the_shipped_one_is_not_tested_on_what_that_has_learned():
    mixed, public = np.array(["afdb", "clinic"]), np.array(["afdb", "ltafdb"])
    assert (is_tuning(None, mixed), is_tuning(None, public)) == (True, False)
    assert find_scored(mixed, tuning=True).tolist() == [False, True]
    with pytest.raises(PaflineError, match="nobody to be tested on"):
        find_scored(public, tuning=True)


@pytest.mark.parametrize(
    ("low", "high", "people", "words", "keeps"),
    [
        (0.01, 0.03, 20, "is better than", False),
        (-0.01, 0.03, 20, "is no better than", True),
        (-0.03, -0.01, 20, "is worse than", True),
        (0.01, 0.03, 4, "is not shown to be better than", True),
    ],
)
def test_the_verdict_follows_the_interval(low, high, people, words, keeps):
    row = {"metric": "gain_over_shipped", "value": (low + high) / 2, "low": low, "high": high}
    verdict = give_verdict(pl.DataFrame([row | {"n": people}]))
    assert f"{words} the shipped detector" in verdict
    assert ("Keep the shipped one" in verdict) == keeps


def test_the_regression_is_that_of_scikit_learn():
    rng = np.random.default_rng(0)
    x, weight = rng.normal(size=(200, 3)), rng.uniform(0.1, 2, 200)
    truth = x @ [1, -2, 0] + rng.logistic(size=200) > 0
    peer = LogisticRegression(C=1 / 3, fit_intercept=False, tol=1e-9).fit(x, truth, weight)
    np.testing.assert_allclose(fit_logistic(x, truth, weight, 3.0), peer.coef_[0], atol=1e-4)
