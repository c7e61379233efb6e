"""Is an episode near? The model behind `onset_risk`. docs/risk.md has the method."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import polars as pl
import pyarrow as pa

from pafline.datasets.base import Label, Record
from pafline.studies.base import (
    RECORD,
    Cohort,
    Material,
    Outcome,
    Score,
    Workbench,
    explain_missing,
)
from pafline.studies.forecast.terms import (
    GUARD_S,
    IS_CALM,
    IS_CLEAN,
    IS_END,
    IS_FAR,
    IS_MINUTE,
    IS_ONSET,
    IS_READ,
    IS_SCORED,
    SOON,
    WHOLE,
)
from pafline.studies.shared.risk.records import (
    drop_short,
    is_annotated_holter,
    is_known_holter,
    join_excerpts,
)
from pafline.studies.shared.risk.study import FEWEST_SUBJECTS, RiskStudy
from pafline.studies.shared.segment_rows import WITH_PAF, is_for_screening

if TYPE_CHECKING:
    from pafline.datasets.source import RecordSource
    from pafline.risk.model import Model

TIMED = [Label.FAR_FROM_ONSET.value, Label.PRE_ONSET.value]
CLASSES = ("sinus rhythm far from an episode", "sinus rhythm before an episode")
TRUE_RATE = "the rate of episodes of 30 s or more within 30 minutes, over all sinus minutes"
EVEN_RATE = "a cohort in which half of the stretches end at an onset"
_TIMES = ("time_s", "elapsed_s", "left_s", "since_af_s", "to_af_s", "to_onset_s")
_ROLES = {"is_scored": IS_SCORED, "is_clean": IS_CLEAN, "is_calm": IS_CALM, "is_far": IS_FAR}


class Forecast(RiskStudy):
    name = "forecast"

    def wants(self, dataset: str, record: Record) -> bool:
        is_timed = record.label in TIMED and is_for_screening(dataset, record)
        return is_timed or is_annotated_holter(dataset, record)

    def can_run(self, records: Sequence[tuple[str, Record]]) -> bool:
        records = drop_short(records)
        return all(
            len({(d, r.subject) for d, r in records if r.label == label or is_known_holter(d, r)})
            >= FEWEST_SUBJECTS
            for label in TIMED
        )

    def segment_schema(self) -> pa.Schema:
        from pafline.risk.moments import FEATURES

        return pa.schema(
            dict.fromkeys(("view", "kind", "reason"), pa.string())
            | dict.fromkeys(("memory_min", "lead_s"), pa.int32())
            | dict.fromkeys(_TIMES, pa.float64())
            | dict.fromkeys(FEATURES, pa.float32())
        )

    def cut(self, source: "RecordSource") -> Mapping[str, Any]:
        from pafline.studies.forecast.samples import cut_moments

        return cut_moments(source)

    def select(self, material: Material) -> Cohort:
        rows = material.scan("segments").collect().sort(*RECORD, "segment")
        is_timed = pl.col("label").is_in(TIMED).fill_null(False)
        shows_af = pl.col("to_af_s").is_finite() | (pl.col("since_af_s") == 0)
        has_paf = (shows_af | pl.col("label").is_in(WITH_PAF)).any().over("subject")
        is_usable = pl.when(is_timed).then(IS_END & IS_READ).otherwise(IS_SCORED)
        status = (
            pl.when(pl.col("status") != "ok")
            .then("status")
            .when(~has_paf)
            .then(pl.lit("unlabelled: neither a label nor an annotation shows AF in this person"))
            .when(~is_usable.any().over(RECORD))
            .then(pl.lit("no sinus rhythm that is readable and has a known outcome"))
            .otherwise("status")
        )
        rows = rows.with_columns(status=status)
        samples = (
            rows.filter(is_timed | ~IS_END, ~is_timed | ~IS_ONSET, status="ok")
            .with_columns(kind=pl.when(is_timed & ~IS_END).then(pl.lit("trace")).otherwise("kind"))
            .with_columns(
                truth=pl.when(is_timed)
                .then(pl.col("label") == TIMED[1])
                .otherwise(SOON | IS_ONSET)
                .cast(pl.Int8),
                source="dataset",
                **_ROLES,
            )
        )
        samples, excerpts = join_excerpts(material, samples.drop("status"))
        self.require_subjects(samples.filter(IS_END | IS_SCORED), FEWEST_SUBJECTS, CLASSES)
        return Cohort(samples, explain_missing(material.records, rows), {"excerpts": excerpts})

    def train(self, bench: Workbench) -> Outcome:
        from pafline.studies.forecast.training import has_true_rate, learn_forecast, list_candidates
        from pafline.studies.shared.risk.nesting import cross_validate, store_final

        is_scored = IS_SCORED | (IS_ONSET & IS_CLEAN) | (IS_END & IS_READ) | IS_CALM
        kept = ("kind", "subset", "memory_min", "lead_s", "time_s", "since_af_s", "to_onset_s")
        outcome, models = cross_validate(bench, learn_forecast, is_scored, (*kept, *_ROLES))
        about = {"calibrated_to": TRUE_RATE if has_true_rate(bench.samples) else EVEN_RATE}
        views = store_final(bench, learn_forecast, self.name, about)
        return replace(
            outcome,
            parameters={
                "candidates": {view: len(list_candidates(view)) for view in views},
                **about,
            },
            exhibits={**outcome.exhibits, "examples": _follow_examples(bench.samples, models)},
        )

    def score(self, predictions: pl.DataFrame, variant: str, resamples: int) -> Iterator[Score]:
        from pafline.studies.forecast.scores import score_forecast

        return score_forecast(predictions, variant, resamples)


def _follow_examples(
    samples: pl.DataFrame, models: Mapping[tuple[str, str], "Model"]
) -> pl.DataFrame:
    """Each minute's risk and its drivers, by a model that has not seen the person.

    The examples are not chosen by how they come out: the Holter with the most onsets after clean
    sinus rhythm, and the first labelled record before an onset.
    """
    import numpy as np

    from pafline.risk.features import GROUPS
    from pafline.risk.model import to_probability
    from pafline.studies.shared.risk.nesting import read_features

    onsets = (IS_ONSET & IS_CLEAN & (pl.col("lead_s") == GUARD_S)).sum()
    holters = samples.filter(IS_MINUTE.any().over(RECORD)).group_by(RECORD).agg(onsets=onsets)
    holter = holters.sort("onsets", *RECORD, descending=[True, False, False]).head(1)
    labelled = samples.filter(IS_END, truth=1).head(1)
    frames = []
    for dataset, record in (*holter[RECORD].rows(), *labelled[RECORD].rows()):
        rows = samples.filter(
            pl.col("lead_s") < 0, dataset=dataset, record=record, memory_min=WHOLE
        )
        rows = rows.filter(pl.col("view") == pl.col("view").max())
        if rows.is_empty():
            continue
        model = models[rows["view"][0], rows["subject"][0]]
        shares = model.split_log_odds(read_features(rows, list(model.terms)))
        blank = np.where(rows["reason"].is_null(), 0.0, np.nan)
        drivers = {group: shares.get(group, 0.0) + blank for group in GROUPS}
        risk = to_probability(model.intercept + np.sum(list(drivers.values()), axis=0))
        about = rows.select(
            *RECORD, "kind", "time_s", "to_onset_s", in_af=pl.col("since_af_s") == 0
        )
        frames.append(about.with_columns(risk=risk, **drivers))
    return pl.concat(frames) if frames else pl.DataFrame(schema=dict.fromkeys(RECORD, pl.String))


STUDY = Forecast()
