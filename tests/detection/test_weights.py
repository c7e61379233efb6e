"""A detector's model file is checked whole, and is never run."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pafline.detection.weights import SHIPPED, load_weights, save_weights, shipped_weights
from pafline.errors import PaflineError


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_saved_weights_come_back_as_they_were(tmp_path):
    save_weights(tmp_path / "detect.npz", shipped_weights())
    np.testing.assert_equal(load_weights(tmp_path / "detect.npz"), shipped_weights())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"timing/3/mix": None}, "lacks timing/3/mix"),
        ({"waveform/in": None}, "lacks waveform/in"),
        ({"timing/0/bias": np.zeros(3)}, "timing/0/bias has the shape"),
        ({"timing/0/bias": np.full(32, np.nan)}, "no usable numbers"),
        ({"timing/0/bias": np.full(32, "1")}, "no usable numbers"),
        ({"timing/0/bias": np.full(32, 2e3)}, "no usable numbers"),
        ({"kernel": np.zeros(3)}, "unknown array 'kernel'"),
    ],
)
def test_a_wrong_array_is_named(tmp_path, change, cause):
    arrays = {name: x for name, x in {**shipped_weights(), **change}.items() if x is not None}
    save_weights(tmp_path / "own.npz", arrays)
    with pytest.raises(PaflineError, match=rf"own\.npz.*{cause}.*train it again"):
        load_weights(tmp_path / "own.npz")


def test_another_model_is_refused():
    with pytest.raises(PaflineError, match="another model than that of detect"):
        load_weights(SHIPPED.with_name("beats.npz"))


def test_a_pickle_is_refused_and_not_run(tmp_path):
    trap = Trap(tmp_path / "ran")
    np.savez(tmp_path / "inside.npz", format_version=np.array([trap], object))
    (tmp_path / "whole.npz").write_bytes(pickle.dumps(trap))
    for name in ("inside.npz", "whole.npz"):
        with pytest.raises(PaflineError, match="no file of plain arrays"):
            load_weights(tmp_path / name)
    assert not trap.path.exists()


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 255), st.booleans())
def test_damage_is_refused_or_changes_no_weight(tmp_path_factory, place, flip, is_cut):
    content, path = bytearray(SHIPPED.read_bytes()), tmp_path_factory.getbasetemp() / "damaged.npz"
    place = (place % 400 - 200 if place % 2 else place) % len(content)  # half are in the headers
    content[place] ^= flip
    path.write_bytes(content[:place] if is_cut else content)
    try:
        weights = load_weights(path)
    except PaflineError as error:
        weights = str(error)
        assert weights.startswith(f"{path}: ")
    else:
        np.testing.assert_equal(weights, shipped_weights())
