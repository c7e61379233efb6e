"""Findings beside a reference, for one record and for `validation.csv`."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from pafline.analysis.outputs.people import People
from pafline.arrays import FloatArray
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
    # Beats that were given, and not detected, have no detection to score.
    detected = marked_s is not None and isinstance(found.recording, Signal)
    of_beats = (
        scoring.count_beats(marked_s, found.times_s) if detected and marked_s is not None else {}
    )
    answers = {MODEL: rhythm.model_af_s} | (
        {REVIEWED: rhythm.af_s} if rhythm.checked_s.size else {}
    )
    rows, period_s = [], ec57.choose_period(found.duration_s)
    for scored, af_s in answers.items():
        beats_s = found.times_s if marked_s is None else marked_s
        of_af = scoring.count_af(reference.af_s, af_s, beats_s, scored_s) if scored_s.size else {}
        if (tested_s := intersect(scored_s, period_s)).size:
            of_af |= ec57.count_episodes(reference.af_s, af_s, tested_s)
        if detected and marked_s is not None and reference.symbols is not None:
            atrial_s = unite(reference.af_s, reference.flutter_s)
            marked = ec57.Beats(marked_s, reference.symbols, atrial_s, reference.vf_s)
            called = ec57.Beats(found.times_s, rhythm.beat_types, af_s)
            of_af |= ec57.count_types(marked, called, period_s)
        if of_beats or of_af:
            rows.append({"scored": scored, "reference": reference.origin, **of_beats, **of_af})
    wrong_s = scoring.find_disagreements(reference.af_s, rhythm.model_af_s, scored_s)
    return Comparison(
        reference.origin, rows, intersect(reference.af_s, scored_s), scored_s, *wrong_s
    )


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
