"""The detector's three networks, run with numpy.

Each is a stack of residual blocks over beats. A block sees a beat and the beats one dilation to
either side. The first network reads timing. The second corrects it from one lead's shapes, and the
third from the answers in the minutes and hours around.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pafline.arrays import BoolArray, FloatArray, IntArray
from pafline.detection.context import OWN_ODDS, describe_context, trust_in_context
from pafline.detection.timing import FAR, describe_timing
from pafline.detection.trace import SHAPE_SCALE
from pafline.detection.weights import DILATIONS as DILATIONS
from pafline.detection.weights import FORMAT_VERSION as FORMAT_VERSION
from pafline.detection.weights import SHIPPED as SHIPPED
from pafline.detection.weights import Weights as Weights
from pafline.detection.weights import load_weights as load_weights
from pafline.detection.weights import save_weights as save_weights
from pafline.detection.weights import shipped_weights as shipped_weights

# The beats to each side that one answer of `judge_beats` depends on.
REACH = FAR + 1 + sum(DILATIONS["timing"]) + sum(DILATIONS["waveform"])
WAVEFORM_OFFSET = 0.3  # in log-odds; it evens out missed and false AF on validation people
# The context network learns the habits of one database's annotators, so it is followed in part.
CONTEXT_SHARE = 0.75
_BEATS_AT_ONCE = 4096
# Weeks of beats are given their context in parts. Beyond the margin a beat weighs under 1e-4.
_CONTEXT_AT_ONCE, _CONTEXT_MARGIN = 160_000, 20_000


def find_neighbours(edges: IntArray, dilations: Sequence[int]) -> BoolArray:
    """For each dilation and beat: whether the beat that far back is in the same piece."""
    position = np.arange(edges[-1]) - np.repeat(edges[:-1], np.diff(edges))
    return position >= np.array(dilations)[:, None]


def run_network(weights: Weights, name: str, inputs: FloatArray, edges: IntArray) -> FloatArray:
    """The log-odds of AF at each beat of pieces laid end to end."""
    entry = weights[f"{name}/in"]
    state = inputs[:, : len(entry)] @ entry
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
    for rows, own, inner in _split(rr_s.size, _BEATS_AT_ONCE, REACH):
        edges = np.array([0, rr_s[rows].size])
        timing = describe_timing(rr_s[rows], edges)[:, : len(weights["timing/in"])]
        answer = run_network(weights, "timing", timing, edges)
        if shapes is not None and "waveform/in" in weights:
            leads = (join_inputs(timing, answer, lead) for lead in shapes[rows].swapaxes(0, 1))
            corrections = [run_network(weights, "waveform", x, edges) for x in leads]
            answer += np.min(corrections, axis=0) + WAVEFORM_OFFSET
        log_odds[own] = answer[inner]
    return log_odds


def weigh_context(weights: Weights, rr_s: FloatArray, log_odds: FloatArray) -> FloatArray:
    """Correct each beat's log-odds by the rest of the recording."""
    trust = trust_in_context(rr_s.size)
    if "context/in" not in weights or not trust:
        return log_odds
    corrected = np.empty(rr_s.size, np.float32)
    for around, part, within in _split(rr_s.size, _CONTEXT_AT_ONCE, _CONTEXT_MARGIN):
        features = describe_context(rr_s[around], log_odds[around])
        answer = 4 * features[:, OWN_ODDS]
        for rows, own, inner in _split(len(features), _BEATS_AT_ONCE, sum(DILATIONS["context"])):
            edges = np.array([0, len(features[rows])])
            answer[own] += run_network(weights, "context", features[rows], edges)[inner]
        corrected[part] = answer[within]
    return log_odds + trust * CONTEXT_SHARE * (corrected - log_odds)


def _split(size: int, step: int, margin: int) -> Iterator[tuple[slice, slice, slice]]:
    """Each part with its margins, the part alone, and where the second lies in the first."""
    for start in range(0, size, step):
        first, stop = max(start - margin, 0), start + step
        yield slice(first, stop + margin), slice(start, stop), slice(start - first, stop - first)
