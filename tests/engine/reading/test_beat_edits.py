"""Corrections to beats, against applying them one at a time to a list."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pafline.engine.reading.beat_edits import edit_beats
from pafline.io.reviews import BeatEdit

TIMES_S, TYPES = np.arange(1.0, 6), np.array(list("NNSNQ"))


def edit(*rows):
    edited = edit_beats(TIMES_S, TYPES, [BeatEdit(*row) for row in rows], 6.0)
    return list(zip(edited.times_s.tolist(), edited.types.tolist(), strict=True))


@given(st.lists(st.tuples(st.integers(0, 12).map(lambda n: n / 2), st.sampled_from("NSVQX"))))
def test_the_last_word_on_each_beat_counts(rows):
    beats = dict(zip(TIMES_S.tolist(), TYPES.tolist(), strict=True)) | dict(rows)
    assert edit(*rows) == sorted(beat for beat in beats.items() if beat[1] != "X")


def test_an_edit_reaches_150_ms_and_beyond_that_adds_a_beat():
    assert edit((2.15, "V"))[1:3] == [(2, "V"), (3, "S")]
    assert edit((2.151, "V"))[1:3] == [(2, "N"), (2.151, "V")]
    assert edit((2.5, "V"), (2.6, "S"))[2:4] == [(2.5, "S"), (3, "S")]


def test_no_beat_is_added_past_the_end():
    assert edit((6.5, "V")) == edit()
