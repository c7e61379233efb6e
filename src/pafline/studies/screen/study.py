"""Does this person have PAF? The model behind `paf_probability`. See shipped/screen.md."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl
import pyarrow as pa

from pafline.datasets.adapters import ADAPTERS
from pafline.datasets.base import Label, Record
from pafline.evaluation.intervals import estimate_mean
from pafline.studies import base
from pafline.studies.shared.risk.records import (
    drop_short,
    is_annotated_holter,
    is_known_holter,
    join_excerpts,
)
from pafline.studies.shared.risk.rivals import score_gains, state_verdict
from pafline.studies.shared.risk.study import FEWEST_SUBJECTS, RiskStudy, count_once
from pafline.studies.shared.scoring import score_samples
from pafline.studies.shared.segment_rows import SCREENING_CLASSES, WITH_PAF, is_for_screening

_WITHOUT_AF = ("nsrdb", "nsr2db", "chf2db")
_PAF_LABELS = [*WITH_PAF, Label.PAROXYSMAL_AF.value]


class Screen(RiskStudy):
    name = "screen"
    model_file = "screen.json"

    def wants(self, dataset: str, record: Record) -> bool:
        is_labelled = is_for_screening(dataset, record) or dataset in _WITHOUT_AF
        has_episodes = record.label == Label.PAROXYSMAL_AF and dataset not in ADAPTERS
        return is_labelled or has_episodes or is_annotated_holter(dataset, record)

    def can_run(self, records: Sequence[tuple[str, Record]]) -> bool:
        records = drop_short(records)
        without = {(d, r.subject) for d, r in records if r.label == Label.NO_AF}
        having = {
            (d, r.subject) for d, r in records if r.label in WITH_PAF or is_known_holter(d, r)
        }
        return min(len(without), len(having)) >= FEWEST_SUBJECTS

    def segment_schema(self) -> pa.Schema:
        from pafline.risk.sinus import FEATURES

        about = {"view": pa.string(), "length_min": pa.int32(), "shows_af": pa.bool_()}
        times = dict.fromkeys(("start_s", "sinus_s"), pa.float64())
        return pa.schema(about | times | dict.fromkeys(FEATURES, pa.float32()))

    def cut(self, source: "base.RecordSource") -> Mapping[str, Any]:
        from pafline.studies.screen.samples import cut_windows

        return cut_windows(source)

    def select(self, material: base.Material) -> base.Cohort:
        rows = material.scan("segments").collect().sort(*base.RECORD, "segment")
        has_paf = pl.col("shows_af") | pl.col("label").is_in(_PAF_LABELS).fill_null(False)
        has_none = pl.col("label").eq_missing(Label.NO_AF.value)
        status = (
            pl.when(pl.col("status") != "ok")
            .then("status")
            .when(has_paf & has_none)
            .then(pl.lit("contradictory: labelled no_af, but an annotation or a review shows AF"))
            .when(~has_paf & ~has_none)
            .then(pl.lit("unlabelled: no label, annotation or review says if the person has AF"))
            .otherwise("status")
        )
        rows = rows.with_columns(status=status, truth=has_paf.cast(pl.Int8))
        samples, excerpts = join_excerpts(material, rows.filter(status="ok").drop("status"))
        self.require_subjects(samples, FEWEST_SUBJECTS, SCREENING_CLASSES)
        # Data sets of one class can only be scored together.
        samples = samples.with_columns(pooled=pl.col("truth").n_unique().over("dataset") == 1)
        pool = pl.lit(base.name_datasets(samples.filter("pooled")))
        samples = samples.with_columns(source=pl.when("pooled").then(pool).otherwise("dataset"))
        return base.Cohort(
            samples, base.explain_missing(material.records, rows), {"excerpts": excerpts}
        )

    def train(self, bench: base.Workbench) -> base.Outcome:
        from pafline.studies.screen.training import learn_screen, list_candidates
        from pafline.studies.shared.risk.nesting import cross_validate, store_final

        kept = ("length_min", "sinus_s")
        outcome, _ = cross_validate(bench, learn_screen, pl.lit(True), kept, self.name)
        averaged = store_final(
            bench, learn_screen, self.name, {"calibrated_to": "a prevalence of 50%"}
        )
        tried = {view: len(list_candidates(view)) for view in averaged}
        return replace(outcome, parameters={"candidates": tried, **outcome.parameters})

    def score(self, predictions: pl.DataFrame, variant: str, resamples: int) -> base.Scores:
        for rows in predictions.sort("source", maintain_order=True).partition_by("source"):
            both = rows["truth"].n_unique() == 2
            metrics = ["auc", "accuracy", "recall", "specificity"] if both else ["accuracy"]
            scores = list(score_samples(average_people(rows), metrics, resamples))
            gains = score_gains("auc", rows, resamples, average_people)
            scores += (base.Score("", metric, gain) for metric, _, gain in gains)
            for minutes in (30, 5):
                windows, prefix = rows.filter(length_min=minutes), f"window_{minutes}min_"
                scores += score_samples(windows, metrics[:2], resamples, prefix=prefix)
                if both and windows.height:
                    error = (pl.col("probability") - pl.col("truth")) ** 2 * BALANCE
                    errors = windows.select(error).to_series().to_numpy()
                    brier = estimate_mean(errors, windows["subject"].to_numpy(), resamples)
                    scores.append(base.Score("", f"{prefix}brier", brier))
            for score in scores:
                yield base.Score(rows["source"][0], score.metric, count_once(score.estimate, rows))

    def verdict(self, scores: pl.DataFrame) -> str:
        return state_verdict(scores, {"auc": "the AUC by person"})


# A row's weight at a prevalence of 50%.
BALANCE = pl.len() / (2 * pl.len().over("truth"))


def average_people(rows: pl.DataFrame) -> pl.DataFrame:
    """Each record's probability as `assess_risk` gives it, and then each person's mean."""
    p, sinus_s = pl.col("probability").cast(pl.Float64).clip(1e-7, 1 - 1e-7), pl.col("sinus_s")
    log_odds = ((p / (1 - p)).log() * sinus_s).sum() / sinus_s.sum()
    person = ["repeat", "subject", "truth"]
    records = rows.filter(length_min=30).group_by(*person, *base.RECORD, maintain_order=True)
    return (
        records.agg(probability=1 / (1 + (-log_odds).exp()))
        .group_by(person, maintain_order=True)
        .agg(pl.col("dataset").first(), pl.col("probability").mean())
    )


STUDY = Screen()
