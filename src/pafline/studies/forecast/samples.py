"""The moments that `forecast` learns from and is scored on, each with what came after it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.risk.history import History
from pafline.risk.moments import FEATURES, Watch, list_minutes
from pafline.studies.forecast.terms import EPISODE_S, LEADS_S, MEMORIES_MIN, THINNED_S, WHOLE
from pafline.studies.shared.risk.records import read_reference, read_views

if TYPE_CHECKING:
    from pafline.datasets.source import RecordSource


def cut_moments(source: "RecordSource") -> dict[str, AnyArray]:
    """Rows of four kinds, for each view and memory.

    `end`: before the record's end, for when its label says what follows. `onset`: before an
    annotated episode. `minute`: each minute of a record with annotated rhythms, or else `trace`.
    """
    af_s, unsteady_s = read_reference(source, "AFIB"), read_reference(source, "AFIB", "AFL")
    parts: list[dict[str, Any]] = []
    for view, history in read_views(source):
        watch = Watch.keep(history)
        moments = _list_moments(history, af_s, unsteady_s)
        moments["reason"] = watch.explain_nulls(moments["time_s"])
        is_kept = (moments["kind"] == "minute") & (moments["time_s"] % THINNED_S == 0)
        thinned = is_kept | (moments["lead_s"] >= 0)
        for memory_min in MEMORIES_MIN:
            keep = (thinned & (moments["since_af_s"] > 0)) | (memory_min == WHOLE)
            part: dict[str, Any] = {name: values[keep] for name, values in moments.items()}
            features = watch.describe(part["time_s"], 60.0 * memory_min or np.inf)
            part |= {name: features[name].astype(np.float32) for name in FEATURES}
            count = keep.sum()
            parts.append(part | {"view": [view] * count, "memory_min": [memory_min] * count})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _list_moments(
    history: History, af_s: FloatArray | None, unsteady_s: FloatArray | None
) -> dict[str, AnyArray]:
    leads_s, none = np.array(LEADS_S, dtype=float), np.empty((0, 2))
    minutes_s = list_minutes(history.duration_s)
    groups = [
        ("end", history.duration_s - leads_s, leads_s),
        ("trace" if af_s is None else "minute", minutes_s, np.full(minutes_s.size, -1.0)),
    ]
    onsets_s: FloatArray = np.empty(0)
    if af_s is not None:
        onsets_s = af_s[np.diff(af_s)[:, 0] >= EPISODE_S, 0]
        groups += [("onset", onsets_s - lead, np.full(onsets_s.size, lead)) for lead in leads_s]
    kind = np.concatenate([[name] * times_s.size for name, times_s, _ in groups])
    time_s, lead_s = (np.concatenate([group[at] for group in groups]) for at in (1, 2))

    def wait_for(starts_s: FloatArray) -> FloatArray:
        return np.append(starts_s, np.inf)[np.searchsorted(starts_s, time_s)] - time_s

    starts_s, ends_s = (none if unsteady_s is None else unsteady_s).T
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
    is_next = np.abs(moments["to_onset_s"] - lead_s) < 1e-3
    is_clear = (kind == "onset") & is_next & (since_af_s >= 300)
    keep = (lead_s < 0) | ((moments["elapsed_s"] > 0) & (is_clear | (kind == "end")))
    return {name: values[keep] for name, values in moments.items()}
