"""What a model and its rivals say of one held-out record, beside the truth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from pafline.arrays import FloatArray
from pafline.detection.episodes import Detection, detect_af
from pafline.detection.tachycardia import SHORTEST_S
from pafline.detection.trace import Trace, trace_beats
from pafline.detection.weights import Weights
from pafline.ecg.spans import covered, intersect, unite
from pafline.evaluation.episode_matching import compare_episodes, match_episodes
from pafline.recordings import BeatSeries
from pafline.studies.detect.baseline import find_irregular
from pafline.studies.detect.samples import Case, judge_episodes

LISTS = {
    **dict.fromkeys(("onset_errors_s", "episodes_s", "confidence"), pl.List(pl.Float64)),
    "is_real": pl.List(pl.Boolean),
}


def answer_held_out(
    case: Case, weights: Weights, threshold: float, shipped: Weights | None
) -> Iterator[dict[str, Any]]:
    """A row for each variant. That of `detector` also has its gain over each rival."""
    trace, none = case.trace, np.empty(0)
    own = compare(case, trace, detect_af(trace, weights))
    irregular = Detection(none, none > 0, find_irregular(trace, threshold), None)
    rivals = {"baseline": compare(case, trace, irregular)}
    if shipped:
        rivals["shipped"] = compare(case, trace, detect_af(trace, shipped))
    beats = max(sum(own[cell] for cell in ("tp", "fp", "fn", "tn")), 1)
    gains = {
        f"gain_over_{name}": (rival["fp"] + rival["fn"] - own["fp"] - own["fn"]) / beats
        for name, rival in rivals.items()
    }
    yield {"variant": "detector", **own, **gains}
    if trace.shapes is not None:
        trace = trace_beats(BeatSeries(case.reference_s, trace.duration_s))
        own = compare(case, trace, detect_af(trace, weights))
    for variant, row in {"timing": own, **rivals}.items():
        yield {"variant": variant, **row}


def compare(case: Case, trace: Trace, found: Detection) -> dict[str, Any]:
    """Time that nobody has checked counts for nothing."""
    episodes_s, duration_s, unscored_s = found.episodes_s, trace.duration_s, case.unscored_s
    agreement = compare_episodes(case.af_s, episodes_s, case.reference_s, duration_s, unscored_s)
    matched, false, missed = match_episodes(case.af_s, episodes_s, unscored_s).counts
    unreadable_s = np.diff(trace.unreadable_s).sum()
    is_known, is_real = judge_episodes(case, episodes_s[: found.confidence.size])
    is_known &= ~np.isnan(found.confidence)
    true_s = case.tachycardia_s[np.diff(case.tachycardia_s)[:, 0] >= SHORTEST_S]
    claims_s = intersect(found.tachycardia_s, case.checked_s)
    return {
        **agreement._asdict(),
        "matched": matched,
        "unmatched": false,
        "missed": missed,
        "unreadable": float(unreadable_s / duration_s),
        "readable_burden": float(np.diff(episodes_s).sum() / max(duration_s - unreadable_s, 1e-9)),
        "episodes_s": episodes_s.ravel().tolist(),
        "confidence": found.confidence[is_known].tolist(),
        "is_real": is_real[is_known].tolist(),
        "tachycardias": len(true_s),
        "tachycardias_found": _count_touched(true_s, claims_s),
        "tachycardias_noticed": _count_touched(true_s, unite(claims_s, episodes_s)),
        "tachycardia_claims": len(claims_s),
        "tachycardia_claims_confirmed": _count_touched(claims_s, case.tachycardia_s),
        "tachycardia_claims_in_af": _count_touched(claims_s, case.af_s),
    }


def _count_touched(spans_s: FloatArray, others_s: FloatArray) -> int:
    return int((covered(others_s, spans_s.ravel())[::2] > 0).sum()) if spans_s.size else 0
