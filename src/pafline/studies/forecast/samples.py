"""The moments that `forecast` learns from and is scored on, each with what came after it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.ecg.spans import complement, covered, intersect
from pafline.engine.rhythm import RhythmLabels
from pafline.risk.history import History
from pafline.risk.moments import FEATURES, Watch, list_minutes
from pafline.studies.forecast.terms import (
    EPISODE_S,
    HORIZON_S,
    LEADS_S,
    MEMORIES_MIN,
    THINNED_S,
    WHOLE,
)
from pafline.studies.shared.risk.records import find_unsteady, read_views, shows_af

if TYPE_CHECKING:
    from pafline.datasets.source import RecordSource


def cut_moments(source: "RecordSource") -> dict[str, AnyArray]:
    """Rows of three kinds, for each view and memory.

    `end`: before the record's end, for when its label says what follows. `onset`: before an
    episode. `minute`: each minute. The episodes are a reviewer's, a reference's or the detector's.
    """
    labels = source.rhythm_labels
    parts: list[dict[str, Any]] = []
    for view, history in read_views(source):
        # The features know only what a wearer's device would, and so nothing of a review.
        watch = Watch.keep(history)
        moments = _list_moments(history, labels)
        moments["reason"] = watch.explain_nulls(moments["time_s"])
        is_kept = (moments["kind"] == "minute") & (moments["time_s"] % THINNED_S == 0)
        thinned = (is_kept & (moments["since_af_s"] > 0)) | (moments["lead_s"] >= 0)
        for memory_min in MEMORIES_MIN:
            keep = thinned | (memory_min == WHOLE)
            part: dict[str, Any] = {name: values[keep] for name, values in moments.items()}
            features = watch.describe(part["time_s"], 60.0 * memory_min or np.inf)
            part |= {name: features[name].astype(np.float32) for name in FEATURES}
            count = keep.sum()
            parts.append(part | {"view": [view] * count, "memory_min": [memory_min] * count})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _list_moments(history: History, labels: RhythmLabels) -> dict[str, AnyArray]:
    leads_s, minutes_s = np.array(LEADS_S, dtype=float), list_minutes(history.duration_s)
    onsets_s = labels.af_s[np.diff(labels.af_s)[:, 0] >= EPISODE_S, 0]
    groups = [
        ("end", history.duration_s - leads_s, leads_s),
        ("minute", minutes_s, np.full(minutes_s.size, -1.0)),
        *(("onset", onsets_s - lead, np.full(onsets_s.size, lead)) for lead in leads_s),
    ]
    kind = np.concatenate([[name] * times_s.size for name, times_s, _ in groups])
    time_s, lead_s = (np.concatenate([group[at] for group in groups]) for at in (1, 2))

    def wait_for(starts_s: FloatArray) -> FloatArray:
        return np.append(starts_s, np.inf)[np.searchsorted(starts_s, time_s)] - time_s

    starts_s, ends_s = find_unsteady(labels).T
    since_af_s = time_s - np.append(-np.inf, ends_s)[np.searchsorted(starts_s, time_s)]
    moments = {
        "kind": kind,
        "time_s": time_s,
        "lead_s": lead_s.astype(np.int32),
        "elapsed_s": time_s - history.times_s[0],
        "left_s": history.times_s[-1] - time_s,
        "since_af_s": np.maximum(since_af_s, 0),  # 0 in AF or flutter
        "to_af_s": wait_for(starts_s),
        "to_onset_s": wait_for(onsets_s),
    }
    # An outcome rests on the time up to the next onset, or else on the whole horizon.
    until_s = time_s + np.minimum(moments["to_onset_s"] + 1, HORIZON_S)
    unchecked_s = intersect(complement(labels.checked_s), np.array([[0, history.duration_s]]))
    hidden_s = intersect(labels.unreadable_s, unchecked_s)
    moments["is_checked"] = _measure_cover(unchecked_s, time_s, until_s) < 0.5
    moments["hidden_s"] = _measure_cover(hidden_s, time_s, time_s + HORIZON_S)
    moments["shows_af"] = np.full(time_s.size, shows_af(labels))
    is_next = np.abs(moments["to_onset_s"] - lead_s) < 1e-3
    is_clear = (kind == "onset") & is_next & (since_af_s >= 300)
    keep = (lead_s < 0) | ((moments["elapsed_s"] > 0) & (is_clear | (kind == "end")))
    return {name: values[keep] for name, values in moments.items()}


def _measure_cover(spans_s: FloatArray, starts_s: FloatArray, ends_s: FloatArray) -> FloatArray:
    return covered(spans_s, np.column_stack([starts_s, ends_s]).ravel())[::2]
