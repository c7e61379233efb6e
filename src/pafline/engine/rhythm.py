"""The engine's third stage: AF and atrial tachycardia, with the readers' decisions applied."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pafline._jit.threads import run_both
from pafline.arrays import AnyArray, BoolArray, FloatArray
from pafline.detection.beat_types.model import Model
from pafline.detection.episodes import detect_af
from pafline.detection.network import Weights
from pafline.detection.trace import Trace
from pafline.ecg.spans import complement, intersect, lie_in, unite
from pafline.engine.beat_types import type_beats
from pafline.engine.decisions import apply_decisions
from pafline.io.reviews import Decision


@dataclass(frozen=True)
class Rhythm:
    """Stretches are rows of start and end, to the millisecond. `model_` is before any review."""

    beat_types: AnyArray
    probability: FloatArray  # of AF, for each beat
    model_af_s: FloatArray
    model_confidence: FloatArray  # for each of the model's episodes
    model_tachycardia_s: FloatArray
    model_unreadable_s: FloatArray
    model_burden: float | None
    is_af: BoolArray
    af_s: FloatArray
    is_reviewed: BoolArray  # for each episode
    tachycardia_s: FloatArray
    unreadable_s: FloatArray
    checked_s: FloatArray
    burden: float | None
    ectopy: BoolArray | None = None  # `Typing.ectopy`
    model_beat_types: AnyArray | None = None  # None where no decision can have changed a type

    @property
    def confidence(self) -> FloatArray:
        """The model's, for each episode that no decision has touched, and NaN for the others."""
        known = dict(zip(map(tuple, self.model_af_s), self.model_confidence, strict=True))
        values = np.array([known.get(tuple(span_s), np.nan) for span_s in self.af_s])
        return np.where(self.is_reviewed, np.nan, values)


@dataclass(frozen=True)
class RhythmLabels:
    """The best that is known of a record's rhythm, for a study to learn from."""

    af_s: FloatArray
    tachycardia_s: FloatArray
    unreadable_s: FloatArray
    checked_s: FloatArray  # what a reference or a reviewer vouches for; the rest is model-labelled
    reviewed_s: FloatArray  # the reviewer's part of that


def read_rhythm(
    trace: Trace,
    decisions: Sequence[Decision] = (),
    weights: Weights | None = None,
    type_model: Model | None = None,
    spare_core: bool = False,
) -> Rhythm:
    """With the shipped models, unless `weights` or `type_model` are given."""
    found, typing = run_both(
        lambda: detect_af(trace, weights), lambda: type_beats(trace, type_model), spare_core
    )
    unreadable_s = trace.unreadable_s
    if found.burden is None and trace.duration_s > 0:
        unreadable_s = np.array([0, trace.duration_s])
    spans_s = (found.episodes_s, found.tachycardia_s, unreadable_s)
    af_s, tachycardia_s, unreadable_s = map(_round, spans_s)
    tachycardia_s = typing.drop_ventricular(tachycardia_s)
    final = apply_decisions(af_s, tachycardia_s, unreadable_s, decisions, trace.duration_s)
    is_checked = lie_in(final.checked_s, trace.times_s)
    return Rhythm(
        beat_types=typing.name_beats(unite(final.af_s, final.tachycardia_s), final.unreadable_s),
        probability=found.probability,
        model_af_s=af_s,
        model_confidence=found.confidence,
        model_tachycardia_s=tachycardia_s,
        model_unreadable_s=unreadable_s,
        model_burden=found.burden,
        is_af=lie_in(final.af_s, trace.times_s) & (is_checked | found.is_af),
        af_s=_round(final.af_s),
        is_reviewed=np.array([source == "review" for source in final.sources], bool),
        tachycardia_s=_round(final.tachycardia_s),
        unreadable_s=_round(final.unreadable_s),
        checked_s=_round(final.checked_s),
        burden=final.burden if final.checked_s.size else found.burden,
        ectopy=typing.ectopy,
        model_beat_types=(
            typing.name_beats(unite(af_s, tachycardia_s), unreadable_s) if decisions else None
        ),
    )


def label_rhythm(
    rhythm: Rhythm, af_s: FloatArray, flutter_s: FloatArray, known_s: FloatArray
) -> RhythmLabels:
    """A reviewer outranks the reference, whose stretches these are, and that outranks the model."""
    referred_s = intersect(known_s, complement(rhythm.checked_s))

    def choose(own_s: FloatArray, reference_s: FloatArray) -> FloatArray:
        return unite(intersect(own_s, complement(referred_s)), intersect(reference_s, referred_s))

    # A reference gives the rhythm, and cannot give the beats that noise hides.
    return RhythmLabels(
        choose(rhythm.af_s, af_s),
        choose(rhythm.tachycardia_s, flutter_s),
        rhythm.unreadable_s,
        unite(known_s, rhythm.checked_s),
        rhythm.checked_s,
    )


def _round(spans_s: FloatArray) -> FloatArray:
    """To the millisecond, so that the tables, the report and the mark `short` all agree."""
    return np.asarray(spans_s, dtype=float).reshape(-1, 2).round(3)
