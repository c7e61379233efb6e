import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from pafline.datasets.physionet import cpsc2021
from pafline.evaluation.cpsc import RecordClass, build_reference, score_record
from pafline.evaluation.intervals import estimate_classification, estimate_counts, estimate_mean
from pafline.evaluation.metrics import measure_confusion, roc_curve
from pafline.evaluation.splits import hold_out, shuffle_labels, split_by_subject
from pafline.io.formats.wfdb.annotations import read_annotations
from pafline.studies.episodes_bilstm.study import CLASSES

seeds = st.integers(0, 2**31 - 1)


def cohort(seed, size=80):
    rng = np.random.default_rng(seed)
    truth = rng.permutation(np.arange(size) % 2)
    return truth, (0.2 * truth + 0.8 * rng.random(size)).round(1), rng.integers(0, 15, size)


@given(seeds)
def test_metrics_equal_scikit_learns(seed):
    truth, probability, subject = cohort(seed)
    ours, called = estimate_classification(truth, probability, subject, 100), probability >= 0.5
    for name in ("accuracy", "precision", "recall", "f1"):
        assert ours[name].value == pytest.approx(getattr(metrics, f"{name}_score")(truth, called))
    assert ours["specificity"].value == metrics.recall_score(truth, called, pos_label=0)
    assert ours["auc"].value == pytest.approx(metrics.roc_auc_score(truth, probability))
    theirs = metrics.roc_curve(truth, probability, drop_intermediate=False)[:2]
    np.testing.assert_allclose(roc_curve(truth, probability), theirs)


def test_pourbabaees_end_to_end_row_follows_from_its_counts():
    values = measure_confusion(*np.array([117, 8, 36, 139]))
    assert values["negative_predictive_value"] == pytest.approx(0.7943, abs=1e-4)
    assert values["false_negative_rate"] == pytest.approx(0.2353, abs=1e-4)
    assert values["false_positive_rate"] == pytest.approx(0.0544, abs=1e-4)
    assert values["diagnostic_odds_ratio"] == pytest.approx(56.49, abs=0.03)


def test_the_interval_of_a_mean_is_the_normal_one():
    values = np.random.default_rng(0).normal(size=400)
    estimate = estimate_mean(values, np.arange(400), 4000)
    assert estimate.high - estimate.low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.05)


def test_repeating_a_persons_samples_does_not_narrow_the_interval():
    once = estimate_classification(*cohort(0))
    often = estimate_classification(*(np.tile(column, 20) for column in cohort(0)))
    for name in ("accuracy", "auc"):
        assert often[name][:3] == pytest.approx(once[name][:3])


def test_an_undefined_metric_says_why():
    estimate = estimate_classification(np.array([0, 1]), np.zeros(2), np.arange(2))["precision"]
    assert np.isnan(estimate.value)
    assert "denominator" in estimate.note


@given(seeds, st.integers(2, 20))
def test_no_person_is_on_both_sides(seed, folds):
    truth, _, subject = cohort(seed)
    splits = split_by_subject(truth, subject, folds, seed)
    assert sorted(np.concatenate([split.test for split in splits])) == list(range(truth.size))
    for train, test in splits:
        inner = hold_out(train, truth, subject, 0.25, seed)
        sides = [set(subject[rows]) for rows in (*inner, test)]
        assert sum(map(len, sides)) == len(set(subject))


@given(seeds, st.lists(st.integers(1, 12), min_size=3, max_size=5))
def test_validation_never_takes_a_whole_class_from_training(seed, sizes):
    subject = np.repeat(np.arange(len(sizes)), sizes)
    truth = (subject == 0).astype(int)
    train, test = hold_out(np.arange(truth.size), truth, subject, 0.2, seed)
    assert set(truth[train]) == {0, 1}
    assert test.size


@given(seeds)
def test_shuffled_labels_keep_the_design_and_lose_the_order(seed):
    truth, subject = np.tile([0, 1], 50), np.repeat(np.arange(50), 2)
    shuffled = shuffle_labels(truth, subject, np.random.default_rng(seed))
    assert (shuffled.reshape(50, 2).sum(axis=1) == 1).all()
    assert 0.2 < np.mean(shuffled == truth) < 0.8
    alone = shuffle_labels(truth, np.arange(100), np.random.default_rng(seed))
    assert alone.sum() == 50
    assert 0.2 < np.mean(alone == truth) < 0.8


def test_the_challenge_score_gives_the_official_programs_115_scores(real_data):
    folder = real_data("cpsc2021")
    references = {}
    for record in cpsc2021.list_records(folder):
        marks = read_annotations(folder / record.path, "atr")
        length = round(marks.duration_s * marks.fs)
        references[record.name] = build_reference(
            marks.samples, marks.notes, length, CLASSES[record.label]
        )
        assert build_reference(marks.samples, marks.notes, length).record_class in (
            CLASSES[record.label],
            RecordClass.PAROXYSMAL,  # a persistent record's closing mark reads as sinus rhythm
        )
    cases = list(map(json.loads, real_data("cpsc2021-scores.jsonl").read_text().splitlines()))
    ours = [score_record(references[c["record"]], c["predict_endpoints"]).total for c in cases]
    assert len(cases) == 115
    assert ours == pytest.approx([case["score"] for case in cases], abs=1e-6)


def test_flutter_continues_an_episode_and_the_records_end_closes_it():
    notes = np.array(["(N", "", "(AFIB", "", "(AFL", "", "(B", "", "(AFIB", ""])
    reference = build_reference(np.arange(10) * 100, notes, 1000)
    assert reference.marks[np.array(reference.episodes)].tolist() == [[200, 600], [800, 999]]
    assert reference.record_class == RecordClass.PAROXYSMAL


def test_a_measure_that_rests_on_one_person_has_no_interval():
    tp, fp, fn, tn = np.array([[90, 0], [5, 0], [10, 0], [50, 200]])
    estimates = estimate_counts((tp, fp, fn, tn), np.array(["with AF", "without"]))
    assert estimates["recall"].value == 0.9
    assert np.isnan([estimates["recall"].low, estimates["f1"].high]).all()
    assert estimates["specificity"][1:3] == pytest.approx((50 / 55, 1))
