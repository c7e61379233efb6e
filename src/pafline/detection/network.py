"""The detector's two networks, run with numpy.

Each is a stack of residual blocks over beats. A block sees a beat and the beats one dilation to
either side. The first network reads timing. The second corrects it from one lead's shapes.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from pafline.arrays import BoolArray, FloatArray, IntArray
from pafline.detection.timing import FAR, describe_timing
from pafline.detection.trace import SHAPE_SCALE
from pafline.errors import PaflineError
from pafline.io.atomic import atomic_path

Weights = Mapping[str, FloatArray]

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parents[1] / "shipped" / "detect.npz"
DILATIONS = {"timing": (1, 2, 4, 1, 8, 16, 32, 64), "waveform": (1, 2, 4, 8, 16)}
REACH = FAR + 1 + sum(map(sum, DILATIONS.values()))  # the beats that one answer depends on
WAVEFORM_OFFSET = 0.3  # in log-odds; it evens out missed and false AF on validation people
_BEATS_AT_ONCE = 4096


def load_weights(path: Path) -> Weights:
    with np.load(path) as file:
        weights = dict(file)
    if (version := int(weights.pop("format_version"))) > FORMAT_VERSION:
        raise PaflineError(
            f"{path}: has format {version}, and this pafline reads up to {FORMAT_VERSION}. "
            "Upgrade pafline."
        )
    return weights


def save_weights(path: Path, weights: Weights) -> None:
    with atomic_path(path, ".npz") as partial:
        np.savez(partial, allow_pickle=False, format_version=FORMAT_VERSION, **weights)


@cache
def shipped_weights() -> Weights:
    return load_weights(SHIPPED)


def find_neighbours(edges: IntArray, dilations: Sequence[int]) -> BoolArray:
    """For each dilation and beat: whether the beat that far back is in the same piece."""
    position = np.arange(edges[-1]) - np.repeat(edges[:-1], np.diff(edges))
    return position >= np.array(dilations)[:, None]


def run_network(weights: Weights, name: str, inputs: FloatArray, edges: IntArray) -> FloatArray:
    """The log-odds of AF at each beat of pieces laid end to end."""
    state = inputs @ weights[f"{name}/in"]
    width, dilations = state.shape[1], DILATIONS[name]
    seen = np.empty((len(state), 3, width), np.float32)
    for block, (d, linked) in enumerate(
        zip(dilations, find_neighbours(edges, dilations), strict=True)
    ):
        seen[d:, 0], seen[:, 1], seen[:-d, 2] = state[:-d], state, state[d:]
        cut = np.flatnonzero(~linked)
        seen[cut, 0] = seen[cut[cut >= d] - d, 2] = seen[-d:, 2] = 0
        hidden = seen.reshape(len(state), -1) @ weights[f"{name}/{block}/mix"]
        hidden += weights[f"{name}/{block}/bias"]
        state += np.maximum(hidden, 0, out=hidden) @ weights[f"{name}/{block}/back"]
    return state @ weights[f"{name}/out"]


def join_inputs(timing: FloatArray, log_odds: FloatArray, shapes: IntArray) -> FloatArray:
    """The second network's input: timing, the first network's answer, and one lead's shapes."""
    return np.hstack([timing, log_odds[:, None] / 3, shapes / np.float32(SHAPE_SCALE)])


def judge_beats(weights: Weights, rr_s: FloatArray, shapes: IntArray | None = None) -> FloatArray:
    """The log-odds of AF at each beat of one recording.

    The lead that speaks most against AF counts, since a P wave need show in one lead only.
    """
    log_odds = np.empty(rr_s.size, np.float32)
    for start in range(0, rr_s.size, _BEATS_AT_ONCE):
        first = max(start - REACH, 0)
        rows = slice(first, start + _BEATS_AT_ONCE + REACH)
        edges = np.array([0, rr_s[rows].size])
        timing = describe_timing(rr_s[rows], edges)
        answer = run_network(weights, "timing", timing, edges)
        if shapes is not None and "waveform/in" in weights:
            leads = (join_inputs(timing, answer, lead) for lead in shapes[rows].swapaxes(0, 1))
            corrections = [run_network(weights, "waveform", x, edges) for x in leads]
            answer += np.min(corrections, axis=0) + WAVEFORM_OFFSET
        log_odds[start : start + _BEATS_AT_ONCE] = answer[start - first :][:_BEATS_AT_ONCE]
    return log_odds
