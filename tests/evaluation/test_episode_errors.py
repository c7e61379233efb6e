import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pafline.evaluation.episode_errors import sort_errors
from pafline.evaluation.episode_matching import match_episodes


def match(reference_s, detected_s):
    return match_episodes(
        *(np.reshape(x, (-1, 2)).astype(float) for x in (reference_s, detected_s))
    )


@pytest.mark.parametrize(
    ("reference_s", "detected_s", "expected"),
    [
        ([0, 100], [10, 100], {}),
        ([], [0, 40], {"false": [0, 40]}),
        ([0, 100], [0, 20], {"missed": [0, 100]}),
        ([0, 100], [0, 40], {"false": [0, 40], "missed": [0, 100]}),
        ([0, 120], [0, 40, 80, 120], {"split": [0, 120, 0, 40, 80, 120]}),
        ([0, 400], [0, 300, 350, 400], {"split": [350, 400]}),
        ([0, 300, 350, 400], [0, 400], {"merged": [350, 400]}),
    ],
)
def test_each_error_gets_its_kind(reference_s, detected_s, expected):
    errors = sort_errors(match(reference_s, detected_s))
    assert {kind: rows.ravel().tolist() for kind, rows in errors.items() if rows.size} == expected


EDGES = st.sets(st.integers(0, 2000), max_size=20).map(lambda x: sorted(x)[len(x) % 2 :])


@given(EDGES, EDGES)
def test_the_kinds_add_up_to_the_errors_of_the_score(reference_s, detected_s):
    matched = match(reference_s, detected_s)
    assert sum(map(len, sort_errors(matched).values())) == sum(matched.counts[1:])
