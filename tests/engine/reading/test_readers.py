"""Readers' votes, against counting them second by second."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pafline.engine.reading.readers import settle
from pafline.io.reviews import RHYTHMS, Decision, Review
from pafline.io.reviews.table import IN_CONFLICT, WITH_TACHYCARDIA

FILES = st.lists(
    st.builds(
        lambda start, length, rhythm: Decision(start, min(start + length, 100), rhythm),
        st.integers(0, 99),
        st.integers(1, 80),
        st.sampled_from(RHYTHMS),
    ),
    max_size=4,
)


def paint(decisions):
    calls = [None] * 100
    for one in decisions:
        start, end = int(one.start_s), int(one.end_s)
        calls[start:end] = [one.rhythm] * (end - start)
    return calls


def seconds_of(spans):
    return [second for start, end in spans.astype(int) for second in range(start, end)]


def review_of(rulings, *readers):
    return Review({"": rulings} | {f"readers/r{n}": own for n, own in enumerate(readers)})


@given(FILES, st.lists(FILES, max_size=3), st.integers(1, 3))
def test_a_call_counts_where_enough_agree_or_the_adjudicator_rules(rulings, readers, needed):
    counted, disputed, unconfirmed = paint(rulings), [], []
    for second in (second for second in range(100) if not counted[second]):
        votes = Counter(filter(None, (paint(own)[second] for own in readers)))
        if len(winners := [call for call, count in votes.items() if count >= needed]) == 1:
            counted[second] = winners[0]
        elif votes:
            (disputed if len(votes) > 1 else unconfirmed).append(second)
    verdict = settle(review_of(rulings, *readers), 100.0, needed)
    assert paint(verdict.decisions) == counted
    assert seconds_of(verdict.disputed_s) == disputed
    assert seconds_of(verdict.unconfirmed_s) == unconfirmed


@pytest.mark.parametrize(("other", "kept"), [(WITH_TACHYCARDIA, True), ({}, False)])
def test_readers_agree_on_af_whether_or_not_they_keep_a_tachycardia_in_it(other, kept):
    review = review_of(
        [], [Decision(0, 50, "af", WITH_TACHYCARDIA)], [Decision(0, 50, "af", other)]
    )
    (counted,) = settle(review, 100.0, 2).decisions
    assert (counted.rhythm, counted.with_tachycardia) == ("af", kept)


def test_a_decision_that_met_an_unseen_one_counts_once_that_is_taken_back():
    first, second = Decision(0, 50, "not_af"), Decision(20, 70, "af", IN_CONFLICT)
    verdict = settle(review_of([first, second]), 100.0)
    assert verdict.disputed_s.tolist() == [[20, 50]]
    assert verdict.decisions == [Decision(0, 20, "not_af"), Decision(50, 70, "af")]
    assert settle(review_of([second]), 100.0).decisions == [Decision(20, 70, "af")]
    assert not np.size(settle(review_of([first, second, first]), 100.0).disputed_s)
