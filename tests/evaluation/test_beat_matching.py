import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from pafline.evaluation.beat_matching import match_beats

SAMPLES = st.lists(st.integers(0, 1000), max_size=25).map(lambda values: np.sort(values))


def test_a_beat_matches_only_once():
    match = match_beats(np.array([1.0, 2.0, 3.0]), np.array([0.95, 1.05, 3.1, 4.0]))
    assert (match.matched, match.false, match.missed, match.errors) == (2, 2, 1, 3)
    assert match.reference_index.tolist() == [0, 2]
    assert match.detected_index.tolist() == [0, 2]


@given(SAMPLES, SAMPLES)
def test_as_many_pairs_as_an_optimal_assignment(reference, detected):
    close = np.abs(reference[:, None] - detected) <= 54
    match = match_beats(reference / 360, detected / 360)
    assert match.matched == close[linear_sum_assignment(close, maximize=True)].sum()
    assert close[match.reference_index, match.detected_index].all()


@pytest.mark.parametrize("detected_s", [[2.0, 1.0], [np.nan]])
def test_disordered_times_are_refused(detected_s):
    with pytest.raises(ValueError, match="detected_s"):
        match_beats(np.array([1.0]), np.array(detected_s))
