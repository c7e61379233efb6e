"""The order of the queue, on made-up probabilities with a beat each second."""

import numpy as np

from pafline.engine.decisions import apply_decisions
from pafline.io.reviews import Decision
from pafline.review.queue import find_doubts, list_items
from pafline.review.records import Rhythm

DURATION_S = 4000


def queue(episodes, probabilities, *decisions):
    probability = np.zeros(DURATION_S)
    for (start, end), value in probabilities.items():
        probability[start:end] = value
    model = Rhythm(np.array(episodes, float).reshape(-1, 2), np.empty((0, 2)), np.empty((0, 2)))
    doubts = find_doubts(np.arange(DURATION_S) + 0.5, probability, model)
    items = list_items(doubts, model, apply_decisions(*model, decisions, DURATION_S), DURATION_S)
    return [(item.kind, round(item.start_s, -2)) for item in items]


def test_long_and_doubtful_stretches_come_before_short_or_sure_ones():
    episodes = {(100, 300): 0.9999, (500, 700): 0.6, (900, 940): 0.6}
    assert queue(list(episodes), episodes | {(2000, 2100): 0.4}) == [
        ("af", 500),
        ("near_miss", 2000),
        ("af", 900),
        ("af", 100),
    ]


def test_a_doubtful_passage_of_a_long_episode_is_listed_on_its_own():
    probabilities = {(1000, 3000): 1.0, (2000, 2100): 0.5}
    assert queue([(1000, 3000)], probabilities) == [("weak_af", 2000), ("af", 1000)]


def test_only_a_decision_on_all_of_a_stretch_takes_it_off_the_queue():
    episodes = {(100, 300): 0.7, (500, 700): 0.7}
    decisions = Decision(100, 300, "af"), Decision(500, 600, "not_af")
    assert queue(list(episodes), episodes, *decisions) == [("af", 600)]


def test_sure_sinus_rhythm_asks_for_nothing():
    assert queue([], {}) == []
