"""One input to all that is written about it. Nothing that the input causes is raised."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pafline.analysis.columns import SCHEMAS, Columns
from pafline.analysis.findings import Findings, find_in, measure_spans
from pafline.analysis.names import make_printable
from pafline.analysis.request import Item, Options
from pafline.arrays import FloatArray
from pafline.detection.episodes import FEWEST_BEATS
from pafline.errors import PaflineError, RecordError
from pafline.io.inputs import open_input
from pafline.io.limits import check_duration, check_rate
from pafline.recordings import BeatSeries, Signal

OK = "ok"
_SEE_STATUS = "not analyzed: see status"


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]
    message: str | None = None  # the failure for the terminal, with the file's whole path
    tables: dict[str, Columns] = field(default_factory=dict)
    page: str | None = None
    fs: float | None = None  # of the annotations

    def spans_s(self, table: str) -> FloatArray:
        return np.column_stack([self.tables[table]["start_s"], self.tables[table]["end_s"]])


def examine(
    item: Item,
    progress: Callable[[float], None],
    spare_core: bool,
    *,
    options: Options,
    in_cohort: bool,
) -> Outcome:
    try:
        found = find_in(_open(item, options), progress, spare_core)
        return _describe(item, found, options, in_cohort)
    except PaflineError as error:
        return fail(item, str(error))
    except MemoryError:
        return fail(item, "there is too little memory for it. Split it, or use a larger machine.")
    except OSError as error:
        return fail(item, f"cannot be read ({error.strerror or error}).")
    except Exception as error:
        return fail(
            item,
            f"pafline failed on it ({type(error).__name__}: {error}). Check that the file is "
            "whole, and if it is, report this as a fault.",
        )


def fail(item: Item, cause: str) -> Outcome:
    label = str(item.source) if isinstance(item.source, Path) else item.record
    summary = dict.fromkeys(SCHEMAS["summary.csv"].names[1:]) | {
        "status": _for_a_row(item, cause),
        "af_burden_reason": _SEE_STATUS,
        "paf_probability_reason": _SEE_STATUS,
        "onset_risk_reason": _SEE_STATUS,
    }
    return Outcome(summary, make_printable(f"{label}: {cause}"))


def _open(item: Item, options: Options) -> Signal | BeatSeries:
    if item.problem:
        raise RecordError(item.problem)
    if isinstance(item.source, Path):
        return open_input(
            item.source, fs=options.fs, lead=options.lead, annotator=options.annotator
        )
    if isinstance(item.source, Signal):
        check_rate(item.record, item.source.fs)
    check_duration(item.record, item.source.duration_s)
    if isinstance(item.source, BeatSeries):
        times_s = np.asarray(item.source.times_s, dtype=float)
        bounded_s = np.hstack([0, times_s.ravel(), item.source.duration_s])
        ordered = np.isfinite(bounded_s).all() and (np.diff(bounded_s) >= 0).all()
        if times_s.ndim != 1 or not ordered or not np.diff(times_s).all():
            raise RecordError("times_s must increase, from 0 to duration_s. Sort the beats.")
        return BeatSeries(times_s, float(item.source.duration_s), item.source.notes)
    if len(item.source.names) > item.source.samples > 0:
        raise RecordError("has more leads than samples. Pass the array as (lead, sample).")
    return item.source


def _describe(item: Item, found: Findings, options: Options, in_cohort: bool) -> Outcome:
    risk, page = found.risk, None
    notes = [_for_a_row(item, note) for note in found.recording.notes]
    facts = {
        "duration_s": round(found.duration_s, 3),
        "beats": found.times_s.size,
        "unreadable_s": round(float(measure_spans(found.unreadable_s).sum()), 3),
        "file_stem": item.file_stem,
        "notes": " | ".join(notes) or None,
    }
    # A noisy ECG is no bad file: its answer is that it is unreadable.
    if found.problem and found.times_s.size < FEWEST_BEATS:
        failure = fail(item, found.problem)
        summary, message = failure.summary | facts, failure.message
    else:
        answers = {
            "status": OK,
            "af_burden": _round(found.burden),
            "af_burden_reason": found.problem,
            "paf_probability": _round(risk.paf_probability),
            "paf_probability_reason": risk.paf_reason,
            "onset_risk": _round(risk.onset_risk),
            "onset_risk_reason": risk.onset_reason,
            "episodes": len(found.episodes_s),
            "short_episodes": int(found.is_short.sum()),
            "af_s": round(float(measure_spans(found.episodes_s).sum()), 3),
        }
        summary, message = facts | answers, None
    if options.report:
        from pafline.analysis.pages.record import render_record

        page = render_record(item.record, found, notes, in_cohort)
    fs = found.recording.fs if isinstance(found.recording, Signal) else options.fs or 1000.0
    return Outcome(summary, message, _tabulate(found), page, fs)


def _tabulate(found: Findings) -> dict[str, Columns]:
    def spans(spans_s: FloatArray) -> dict[str, Any]:
        start_s, end_s = spans_s.T
        return {"start_s": start_s, "end_s": end_s, "duration_s": measure_spans(spans_s)}

    return {
        "episodes.csv": spans(found.episodes_s) | {"short": found.is_short},
        "unreadable.csv": spans(found.unreadable_s),
        "beats.parquet": {
            "time_s": found.times_s,
            "af_probability": found.af_probability.astype(float).round(4),
            "is_af": found.is_af,
        },
        "risk.parquet": {
            "time_s": found.risk.times_s,
            "onset_risk": found.risk.risks.astype(float).round(6),
            "onset_risk_reason": list(found.risk.reasons),
        },
        "hrv.parquet": {
            name: [row.get(name) for row in found.variability.rows]
            for name in SCHEMAS["hrv.parquet"].names[1:]
        },
    }


def _round(value: float | None) -> float | None:
    return None if value is None else float(np.round(value, 6))


def _for_a_row(item: Item, text: str) -> str:
    """The text on one line and without folders, so that a row is the same on any machine."""
    # A problem that is known beforehand tells namesakes apart by their own folders.
    if isinstance(item.source, Path) and not item.problem:
        parents = {str(item.source.parent), os.path.realpath(item.source.parent)} - {".", "/"}
        for parent in sorted(parents, key=len, reverse=True):
            text = re.sub(rf"(?<![^\s'\"(]){re.escape(parent)}/", "", text)
    text = re.sub(r"(?<![^\s'\"(])/(?:[^\s/]+/)+", "", text)
    return make_printable(" ".join(text.split()))
