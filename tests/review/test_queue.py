"""The order of the queues, on made-up probabilities with a beat each second."""

import numpy as np
import pytest

from pafline.engine.decisions import apply_decisions
from pafline.io.reviews import Decision
from pafline.review.endpoints import Endpoints, Episode, list_deciding
from pafline.review.learning import list_lessons, spread_lessons
from pafline.review.queue import Item, find_doubts, list_items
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


def stand(episodes, *decisions):
    spans = np.array(episodes, float).reshape(-1, 2)
    return apply_decisions(spans, np.empty((0, 2)), np.empty((0, 2)), decisions, DURATION_S)


@pytest.mark.parametrize(
    ("decisions", "listed"),
    [
        ([], [("early", 100)]),
        ([(100, 300, "af")], []),
        ([(100, 140, "af")], []),
        ([(250, 300, "af")], [("early", 100)]),
        ([(100, 200, "not_af")], [("early", 200)]),
        ([(100, 300, "not_af")], [("late", 500)]),
        ([(100, 300, "atrial_tachycardia")], [("late", 500)]),
        ([(100, 300, "af"), (120, 280, "not_af")], [("late", 500)]),  # two scraps of 20 s are left
    ],
)
def test_an_endpoint_rests_on_the_first_episode_that_is_not_rejected(decisions, listed):
    episodes = {"ann": [Episode("early", 100, 300, 30), Episode("late", 500, 600, 30)]}
    decided = [Decision(*row) for row in decisions]
    records = {"early": stand([(100, 300)], *decided), "late": stand([(500, 600)])}
    found = list_deciding(Endpoints(episodes, ["af"]), records)
    assert [(record, item.start_s) for item, record in found] == listed


def test_lessons_pair_doubtful_stretches_with_ordinary_ones_until_they_are_read():
    probability, nothing = np.zeros(3000), np.empty((0, 2))
    probability[600:630], probability[900:930] = 0.4, 0.2
    doubts = find_doubts(np.arange(3000) + 0.5, probability, Rhythm(nothing, nothing, nothing))
    starts = [item.start_s for item in sorted(list_lessons(doubts, nothing, 3000), reverse=True)]
    assert (len(starts), starts[1::2]) == (4, [600, 900])
    left = list_lessons(doubts, np.array([[600.0, 630]]), 3000)
    assert {item.start_s for item in left} == set(starts) - {600}


def test_lessons_are_spread_over_people():
    stakes = {"ann": [0.4, 0.39, 0.38], "bob": [0.3, 0.1]}
    people = {who: [(Item(s, "lesson", 0, 30), who) for s in own] for who, own in stakes.items()}
    assert [who for _, who in spread_lessons(people, {})][:3] == ["ann", "bob", "ann"]
    assert spread_lessons(people, {"ann": 1})[0][1] == "bob"
