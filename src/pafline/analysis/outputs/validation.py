"""Findings beside a reference, for one record and for `validation.csv`."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from pafline.analysis.outputs.people import People
from pafline.arrays import AnyArray, FloatArray
from pafline.datasets.cohort.references import Reference
from pafline.datasets.physionet.recognition import recognize_training_record
from pafline.ecg.spans import complement, intersect, unite
from pafline.engine.findings import Findings
from pafline.evaluation import ec57
from pafline.evaluation import validation as scoring
from pafline.recordings import Signal

Row = Mapping[str, Any]
MODEL, REVIEWED = "model", "reviewed"
SCORES = pa.schema(
    {
        "metric": pa.string(),
        **dict.fromkeys(("value", "low", "high"), pa.float64()),
        "n": pa.int64(),
        "scored": pa.string(),
        "note": pa.string(),
    }
)


@dataclass(frozen=True)
class Comparison:
    """The stretches are those of the model's own answer."""

    origin: str
    rows: list[dict[str, Any]]  # of agreement.csv: the model's, then any reviewed one
    reference_s: FloatArray
    scored_s: FloatArray
    false_s: FloatArray
    missed_s: FloatArray


def compare(found: Findings, reference: Reference) -> Comparison:
    rhythm, marked_s = found.rhythm, reference.beats_s
    scored_s = intersect(reference.known_s, complement(reference.flutter_s))
    scored_s = intersect(scored_s, np.array([[0, found.duration_s]]))
    answers = {MODEL: (rhythm.model_af_s, *_undo_changes(found))}
    if rhythm.checked_s.size or found.beat_changes.time_s:
        answers[REVIEWED] = rhythm.af_s, found.times_s, rhythm.beat_types
    rows, period_s = [], ec57.choose_period(found.duration_s)
    for scored, (af_s, times_s, types) in answers.items():
        counts: dict[str, float] = {}
        if scored_s.size:
            beats_s = times_s if marked_s is None else marked_s
            counts |= scoring.count_af(reference.af_s, af_s, beats_s, scored_s)
        if (tested_s := intersect(scored_s, period_s)).size:
            counts |= ec57.count_episodes(reference.af_s, af_s, tested_s)
        # Beats that were given, and not detected, have no detection to score.
        if marked_s is not None and isinstance(found.recording, Signal):
            counts |= scoring.count_beats(marked_s, times_s)
            if reference.symbols is not None:
                atrial_s = unite(reference.af_s, reference.flutter_s)
                marked = ec57.Beats(marked_s, reference.symbols, atrial_s, reference.vf_s)
                counts |= ec57.count_types(marked, ec57.Beats(times_s, types, af_s), period_s)
        if counts:
            rows.append({"scored": scored, "reference": reference.origin, **counts})
    wrong_s = scoring.find_disagreements(reference.af_s, rhythm.model_af_s, scored_s)
    return Comparison(
        reference.origin, rows, intersect(reference.af_s, scored_s), scored_s, *wrong_s
    )


def _undo_changes(found: Findings) -> tuple[FloatArray, AnyArray]:
    """The times and types of the model's own beats, so that no correction counts to its credit."""
    changes = found.beat_changes
    changed_s, own = (
        np.array(changes.time_s),
        np.array([x or "" for x in changes.model_beat_type], "U1"),
    )
    kept = ~np.isin(found.times_s.round(3), changed_s)
    times_s = np.append(found.times_s[kept], changed_s[own != ""])
    order = np.argsort(times_s, kind="stable")
    return times_s[order], np.append(found.rhythm.beat_types[kept], own[own != ""])[order]


def tabulate_scores(
    agreements: Sequence[Row], people: People, is_blind: bool
) -> list[dict[str, Any]]:
    """The model's own answer. With corrections, the same measures again as `reviewed_...`."""
    by_model = {row["record"]: row for row in agreements if row["scored"] == MODEL}
    reviewed = {row["record"]: row for row in agreements if row["scored"] == REVIEWED}
    answers = {MODEL: by_model} | ({REVIEWED: by_model | reviewed} if reviewed else {})
    names = [*(name for group in scoring.COUNTS.values() for name in group), *scoring.BURDENS]
    names += ec57.COLUMNS
    scores = []
    for scored, rows in answers.items():
        counts = {name: np.array([row.get(name) for row in rows.values()], float) for name in names}
        subject = np.array([people.subject(record) for record in rows])
        for metric, estimate in (
            *scoring.score_cohort(counts, subject),
            *ec57.score_cohort(counts, subject),
        ):
            notes = [estimate.note, "" if is_blind else "not blind: see the report"]
            numbers = zip(("value", "low", "high"), estimate[:3], strict=True)
            scores.append(
                {
                    "metric": metric if scored == MODEL else f"{REVIEWED}_{metric}",
                    **{name: round(x, 6) if math.isfinite(x) else None for name, x in numbers},
                    "n": estimate.n,
                    "scored": scored,
                    "note": "; ".join(filter(None, notes)) or None,
                }
            )
    return scores


def warn_of_training(summaries: Sequence[tuple[str, Row]]) -> list[str]:
    """Why the scores on these records may be higher than on new people."""
    known = Counter(
        recognize_training_record(name, row["duration_s"] or 0) for name, row in summaries
    )
    warnings = [
        f"The shipped models were trained on {database}, and by name and length {count:,} of these "
        "records seem to be from it. If so, their scores are higher than those of new people."
        for database, count in known.items()
        if database
    ]
    if any("detect:own" in (row["models"] or "") for _, row in summaries):
        warnings.append(
            "These findings are from a detector of your own. If it was trained on these records, "
            "the scores are higher than on new people. Its card has those on held-out people."
        )
    return warnings
