"""Decisions over the model's rhythm, against painting each second in turn."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pafline.ecg.spans import lie_in
from pafline.engine.decisions import apply_decisions, restate
from pafline.io.reviews import RHYTHMS, Decision

AF, TACHYCARDIA, UNREADABLE = (
    np.array(rows, float) for rows in ([[10, 30], [60, 80]], [[40, 50]], [[90, 100]])
)
DECISIONS = st.builds(
    lambda start, length, rhythm: Decision(start, start + length, rhythm),
    st.integers(0, 110),
    st.integers(1, 60),
    st.sampled_from(RHYTHMS),
)


def correct(*decisions):
    return apply_decisions(AF, TACHYCARDIA, UNREADABLE, decisions, 100.0)


def seconds_of(spans):
    return [second for start, end in spans.astype(int) for second in range(start, end)]


@given(st.lists(DECISIONS, max_size=8))
def test_the_last_decision_on_each_second_counts(decisions):
    painted, checked = np.full(100, "not_af", object), np.zeros(100, bool)
    for rhythm, spans in {
        "af": AF,
        "atrial_tachycardia": TACHYCARDIA,
        "unreadable": UNREADABLE,
    }.items():
        painted[seconds_of(spans)] = rhythm
    for one in decisions:
        painted[one.start_s : one.end_s], checked[one.start_s : one.end_s] = one.rhythm, True

    now = correct(*decisions)
    assert seconds_of(now.af_s) == list(np.flatnonzero(painted == "af"))
    assert seconds_of(now.tachycardia_s) == list(np.flatnonzero(painted == "atrial_tachycardia"))
    assert seconds_of(now.unreadable_s) == list(np.flatnonzero(painted == "unreadable"))
    assert seconds_of(now.checked_s) == list(np.flatnonzero(checked))
    readable = np.sum(painted != "unreadable")
    assert now.burden == (pytest.approx(np.sum(painted == "af") / readable) if readable else None)
    touched = [checked[a:b].any() or [a, b] not in AF.tolist() for a, b in now.af_s.astype(int)]
    assert now.sources == tuple("review" if mark else "model" for mark in touched)


def test_rounded_times_leave_no_sliver_of_a_rejected_episode():
    assert correct(Decision(10.4, 29.7, "not_af")).af_s.tolist() == [[60, 80]]


def test_a_record_that_is_marked_unreadable_throughout_has_no_burden():
    assert correct(Decision(0, 99.9996, "unreadable")).burden is None


def test_an_episode_that_is_shortened_by_its_edge_is_the_reviewers():
    assert correct(Decision(10, 15, "not_af")).sources == ("review", "model")


TENTHS = st.lists(st.integers(0, 1000), min_size=2, max_size=2, unique=True).map(sorted)


@given(st.lists(DECISIONS, max_size=3), st.lists(TENTHS, min_size=1, max_size=6))
@example([], [[104, 297], [200, 250]])
def test_accepting_any_stretch_changes_no_figure(decisions, accepted):
    model = AF, np.array([[20.0, 25], [40, 50], [60.5, 79.5]]), UNREADABLE  # two lie inside AF
    before = apply_decisions(*model, decisions, 100.0)
    for start, end in accepted:
        now = apply_decisions(*model, decisions, 100.0)
        decisions = [*decisions, *restate(now, start / 10, end / 10)]
    after = apply_decisions(*model, decisions, 100.0)
    for name in ("af_s", "tachycardia_s", "unreadable_s"):
        assert getattr(after, name).tolist() == getattr(before, name).tolist()
    assert all(lie_in(after.checked_s, sum(span) / 20) for span in accepted)


def test_a_typed_tachycardia_clears_the_af_under_it():
    assert correct(Decision(10, 30, "atrial_tachycardia")).af_s.tolist() == [[60, 80]]
