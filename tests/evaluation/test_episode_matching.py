import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pafline.evaluation.episode_matching import join_episodes, match_episodes


def spans(*rows):
    return np.array(rows, float).reshape(-1, 2)


def test_af_under_30_s_apart_is_joined_before_short_episodes_are_dropped():
    joined = join_episodes(spans((0, 10), (39, 45), (75, 104), (200, 230)))
    assert joined.tolist() == [[0, 45], [200, 230]]


@pytest.mark.parametrize(
    ("detected", "counts"),
    [
        (spans((100, 300)), (1, 0, 0)),
        (spans((100, 200)), (0, 1, 1)),  # exactly half is not over half
        (spans((100, 160), (190, 300)), (1, 1, 0)),  # a fragment is a false episode
        (spans((0, 900)), (0, 1, 1)),
        (spans(), (0, 0, 1)),
    ],
)
def test_episodes_match_if_they_share_over_half_of_their_joint_time(detected, counts):
    assert match_episodes(spans((100, 300)), detected).counts == counts


def test_af_found_in_unscored_time_is_no_fault():
    assert match_episodes(spans((0, 60)), spans((0, 900)), spans((60, 900))).counts == (1, 0, 0)


EDGES = st.sets(st.integers(0, 900), max_size=12).map(lambda s: sorted(s)[: len(s) // 2 * 2])


@given(EDGES, EDGES)
def test_the_matches_are_those_that_trying_every_pair_gives(true, own):
    match = match_episodes(spans(*true), spans(*own))
    first, second = (
        [set(range(int(a), int(b))) for a, b in side]
        for side in (match.reference_s, match.detected_s)
    )
    pairs = sum(len(a & b) > len(a | b) / 2 for a in first for b in second)
    assert match.found.sum() == match.confirmed.sum() == pairs
