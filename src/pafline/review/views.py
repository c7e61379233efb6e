"""What the page is told, as plain values for JSON."""

import math
from typing import Any

import numpy as np

from pafline.arrays import AnyArray, IntArray
from pafline.engine.decisions import flatten_decisions
from pafline.io.reviews import note_mismatches
from pafline.io.reviews.store import ID_COLUMN
from pafline.recordings import Signal
from pafline.review.beats import Beats
from pafline.review.cohort import Cohort, Standing

LONGEST_STRIP_S = 200.0
_MOST_BEATS = 8000
_DRAWN_FS_HZ = 500
_GOLDEN = (5**0.5 - 1) / 2


def describe_row(one: Standing) -> dict[str, Any]:
    entry = one.entry
    return {
        "key": entry.key,
        "record": entry.record,
        "dataset": entry.dataset,
        "problem": one.problem if entry.duration_s else entry.status,
        "duration_s": entry.duration_s,
        "model_burden": entry.model_burden,
        "burden": None if one.problem else one.burden,
        "episodes": len(one.now.af_s),
        "unreadable_s": float(np.diff(one.now.unreadable_s).sum()),
        "reviewed_s": float(np.diff(one.now.checked_s).sum()),
        "open_items": None if one.items is None else len(one.items),
        "stake": None if one.items is None else sum(item.stake for item in one.items),
    }


def describe_record(cohort: Cohort, key: str) -> dict[str, Any]:
    _, doubts, (signal, fingerprint, notes) = cohort.load(key)
    one = cohort.rank(key, doubts)
    entry, now = one.entry, one.now
    return describe_row(one) | {
        "start_time": entry.start_time,
        "leads": signal.names if signal else [],
        "calibrated": bool(signal and signal.calibrated),
        "notes": [*notes, *note_mismatches(one.decisions, fingerprint, entry.duration_s)],
        "model_af": entry.model.af_s.tolist(),
        "rhythm": {
            "af": now.af_s.tolist(),
            "atrial_tachycardia": now.tachycardia_s.tolist(),
            "unreadable": now.unreadable_s.tolist(),
            "not_af": flatten_decisions(one.decisions, entry.duration_s)["not_af"].tolist(),
        },
        "checked": now.checked_s.tolist(),
        "events": entry.events,
        "decisions": [
            {
                "id": d.more.get(ID_COLUMN),
                "rhythm": d.rhythm,
                "start_s": d.start_s,
                "end_s": d.end_s,
            }
            for d in one.decisions
        ],
    }


def describe_queue(cohort: Cohort, most: int, key: str | None) -> dict[str, Any]:
    standings = [one for one in cohort.standings.values() if one.entry.duration_s]
    reviewed = [one for one in standings if one.decisions]
    return {
        "items": [
            item._asdict() | {"key": owner, "record": cohort.find(owner).entry.record}
            for item, owner in cohort.list_queue(most, key)
        ],
        "records": len(standings),
        "ranked": sum(one.items is not None for one in standings),
        "faulty": sum(bool(one.problem) for one in standings),
        "open_items": sum(len(one.items or ()) for one in standings),
        "decisions": sum(
            len({d.more.get(ID_COLUMN, d.line) for d in one.decisions}) for one in reviewed
        ),
        "reviewed_s": sum(float(np.diff(one.now.checked_s).sum()) for one in reviewed),
        "duration_s": sum(one.entry.duration_s for one in standings),
    }


def describe_beats(beats: Beats, start_s: float, end_s: float) -> dict[str, Any]:
    """The beats of a stretch and one to each side, or an even sample if they are too many."""
    first, stop = np.searchsorted(beats.times_s, [start_s, end_s])
    first, stop = max(first - 1, 0), min(stop + 1, beats.times_s.size)
    rows = _sample(first, stop)
    before_s, times_s, after_s = (
        beats.times_s[(rows + step).clip(0, beats.times_s.size - 1)] for step in (-1, 0, 1)
    )
    return {
        "times_s": _to_list(times_s, 3),
        "rr_ms": _to_list((times_s - before_s) * 1000, 0),  # 0 for the recording's first beat
        "next_rr_ms": _to_list((after_s - times_s) * 1000, 0),
        "af_probability": _to_list(beats.af_probability[rows], 2),
        "types": beats.types[rows].tobytes().decode(),
        "count": int(stop - first),
    }


def describe_strip(signal: Signal | None, start_s: float, end_s: float) -> dict[str, Any]:
    """The samples of a stretch in µV. A fast signal keeps the extremes of each few samples."""
    if signal is None:
        return {"start_s": start_s, "fs": 1, "leads_uv": []}
    first = min(max(math.floor(start_s * signal.fs), 0), signal.samples)
    stop = math.ceil(min(end_s, start_s + LONGEST_STRIP_S) * signal.fs) + 1
    leads, fs = signal.read(first, min(max(stop, first), signal.samples)), signal.fs
    if (step := int(fs // _DRAWN_FS_HZ) * 2) > 2:
        groups = leads[:, : leads.shape[1] // step * step].reshape(len(leads), -1, step)
        places = np.sort(np.stack([groups.argmin(axis=2), groups.argmax(axis=2)], axis=2))
        leads, fs = np.take_along_axis(groups, places, 2).reshape(len(leads), -1), fs * 2 / step
    leads_uv = [_to_list(lead * 1000, 0) for lead in leads]
    return {"start_s": first / signal.fs, "fs": fs, "leads_uv": leads_uv}


def _sample(first: int, stop: int) -> IntArray:
    if stop - first <= _MOST_BEATS:
        return np.arange(first, stop)
    # A fixed stride would show only every other beat of a bigeminy.
    places = np.arange(_MOST_BEATS)
    return first + ((places + places * _GOLDEN % 1) * (stop - first) / _MOST_BEATS).astype(int)


def _to_list(values: AnyArray, digits: int) -> list[float | None]:
    known = np.isfinite(values)
    rounded = np.where(known, values, 0).astype(float).round(digits)
    listed = (rounded if digits else rounded.astype(np.int64)).tolist()
    for at in np.flatnonzero(~known).tolist():
        listed[at] = None
    return listed
