"""Groups of beats by shape, against the beat types that cardiologists gave."""

import numpy as np
import pytest
import wfdb

from pafline.io.inputs import open_input
from pafline.recordings import Signal
from pafline.review.shapes import cut_examples, group_beats


@pytest.mark.parametrize(("record", "letter"), [("119", "V"), ("233", "V"), ("220", "A")])
def test_a_few_groups_hold_the_ectopic_beats_and_little_else(real_data, record, letter):
    marks = wfdb.rdann(str(real_data("mitdb") / record), "atr")
    is_beat = np.isin(marks.symbol, list("NAVF"))
    times_s, truth = marks.sample[is_beat] / 360, np.array(marks.symbol)[is_beat] == letter
    groups = group_beats(open_input(real_data("mitdb") / f"{record}.hea"), times_s)
    assert sorted(np.concatenate([group.beats for group in groups])) == list(range(times_s.size))
    assert len(groups) < 40
    ectopic = np.concatenate([g.beats for g in groups if truth[g.beats].mean() > 0.5])
    assert truth[ectopic].mean() > 0.95
    assert truth[ectopic].sum() > 0.9 * truth.sum()


@pytest.mark.parametrize("times_s", [[], [0.0], [0.0, 1.0, 9.99]])
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_beats_at_the_ends_of_a_flat_or_missing_signal_match_nothing(times_s, value):
    signal = Signal.from_array(np.full(1280, value), 128)
    groups = group_beats(signal, times_s := np.array(times_s))
    assert sum(group.beats.size for group in groups) == times_s.size
    assert all(np.isfinite(cut_examples(signal, times_s, group)).all() for group in groups)
