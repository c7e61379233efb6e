"""Counted episodes and AF density, against their definitions worked second by second."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pafline.detection.counting import count_episodes, measure_density, measure_episodes
from pafline.ecg.spans import find_runs

NONE = np.empty((0, 2))
PIECES = st.lists(
    st.tuples(st.sampled_from("ANU"), st.sampled_from([5, 29, 30, 150, 300, 301])),
    min_size=1,
    max_size=12,
)


def paint(pieces):
    seconds = np.array([letter for letter, length_s in pieces for _ in range(length_s)])
    return seconds, *(find_runs(seconds == letter).astype(float) for letter in "AU")


@given(PIECES, st.sampled_from([0, 30, 200]))
def test_af_is_joined_over_short_gaps_and_over_noise_alone(pieces, join_s):
    seconds, af_s, unreadable_s = paint(pieces)
    lengths, gap = [], None
    for letter in seconds:
        if letter != "A":
            gap = None if gap is None else gap + letter
        elif gap is not None and (
            len(gap) < max(join_s, 1) or ("N" not in gap and len(gap) <= 300)
        ):
            lengths[-1], gap = lengths[-1] + 1, ""
        else:
            lengths, gap = [*lengths, 1], ""
    assert measure_episodes(af_s, count_episodes(af_s, unreadable_s, join_s)).tolist() == lengths


@pytest.mark.parametrize("blocks", [1, 2, 10, 100])
def test_the_density_of_evenly_spread_blocks_is_one_over_their_number(blocks):
    starts_s = np.arange(blocks) * 10_000 / blocks
    af_s = np.column_stack([starts_s, starts_s + 2000 / blocks])
    assert measure_density(af_s, NONE, 10_000) == pytest.approx(1 / blocks, rel=0.01)


@given(PIECES)
def test_the_density_is_that_of_a_search_through_all_stretches(pieces):
    seconds, af_s, unreadable_s = paint([("A", 200), *pieces, ("N", 200)])
    readable = seconds[seconds != "U"] == "A"
    at, count = np.flatnonzero(readable), readable.sum()
    shortest = [(at[n - 1 :] - at[: count - n + 1] + 1).min() for n in range(1, count + 1)]
    saved = np.abs(np.arange(1, count + 1) / count - np.array(shortest) / readable.size)
    expected = 2 * saved.mean() / (1 - readable.mean())
    assert measure_density(af_s, unreadable_s, seconds.size) == pytest.approx(expected, abs=0.015)
