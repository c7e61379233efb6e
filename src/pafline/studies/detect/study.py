"""When was the AF? The detector that `pafline analyze` ships. Its card is shipped/detect.md."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import polars as pl
import pyarrow as pa

from pafline.datasets import ADAPTERS
from pafline.datasets.base import Label, Record
from pafline.evaluation.intervals import (
    estimate_counts,
    estimate_mean,
    estimate_median,
    estimate_ratio,
)
from pafline.studies.base import (
    RECORD,
    Cohort,
    Material,
    Outcome,
    Score,
    Settings,
    Study,
    Task,
    Workbench,
    explain_missing,
)
from pafline.studies.detect.folds import TRAINING_ONLY

if TYPE_CHECKING:
    from pafline.datasets.source import RecordSource

STRIPS = "cinc2017"
BEAT_METRICS = ("f1", "recall", "precision", "specificity")
ZHOU_2015 = {
    "afdb": {"recall": 0.974, "specificity": 0.984},
    "mitdb": {"recall": 0.978, "precision": 0.477},
    "nsrdb": {"specificity": 0.9968},
}
FEWEST_SUBJECTS = 3
SHORTEST_EXCERPT_S = 120  # a strip has too few beats to be recognized by
_TIMES = pa.list_(pa.float64())


class Detect(Study):
    name = "detect"
    tables = ("segments", "beats")
    budgets: ClassVar = {
        "smoke": {"updates": 8, "folds": 2},
        "quick": {"updates": 700, "folds": 3},
        "full": {"updates": 6000, "folds": 3},
    }

    def wants(self, dataset: str, record: Record) -> bool:
        labelled = record.label not in (None, Label.PAROXYSMAL_AF)
        return (labelled or record.rhythms is not None) and record.subset != "continuation"

    def can_run(self, records: Sequence[tuple[str, Record]]) -> bool:
        def may_have_af(dataset: str, record: Record) -> bool:
            # In a user's annotations of beats alone, nothing says that rhythms are marked too.
            expected = dataset in ADAPTERS or record.has_signal or record.label is not None
            annotated = record.rhythms is not None and record.label in (None, Label.PAROXYSMAL_AF)
            return record.label == Label.PERSISTENT_AF or (annotated and expected)

        scored = [(d, r) for d, r in records if d not in TRAINING_ONLY]
        with_af = {(d, r.subject) for d, r in scored if may_have_af(d, r)}
        others = {(d, r.subject) for d, r in scored if r.label != Label.PERSISTENT_AF}
        return min(len(with_af), len(others)) >= FEWEST_SUBJECTS

    def segment_schema(self) -> pa.Schema:
        facts = {"duration_s": pa.float64(), "annotated": pa.bool_(), "leads": pa.int8()}
        times = ("times_s", "unreadable_s", "reference_s", "af_s", "flutter_s")
        return pa.schema({**facts, "shapes": pa.binary(), **dict.fromkeys(times, _TIMES)})

    def cut(self, source: "RecordSource") -> Mapping[str, Any]:
        from pafline.studies.detect.samples import store_record

        return store_record(source)

    def select(self, material: Material) -> Cohort:
        rows = material.scan("segments").drop("shapes", "times_s", "reference_s").collect()
        whole = pl.col("label").is_not_null() & (pl.col("label") != Label.PAROXYSMAL_AF.value)
        unlabelled = (pl.col("status") == "ok") & ~pl.col("annotated") & ~whole
        cause = pl.lit("unlabelled: no rhythm is annotated")
        rows = rows.with_columns(status=pl.when(unlabelled).then(cause).otherwise("status"))
        persistent = pl.col("label").eq_missing(Label.PERSISTENT_AF.value) & ~pl.col("annotated")
        has_af = persistent | (pl.col("af_s").list.len() > 0)
        samples = rows.filter(status="ok").with_columns(truth=has_af.cast(pl.Int8)).sort(RECORD)

        af_s = pl.col("af_s").list
        in_af_s = af_s.gather_every(2, 1).list.sum() - af_s.gather_every(2).list.sum()
        scored = samples.filter(~pl.col("dataset").is_in(TRAINING_ONLY))
        other = scored.filter(~persistent & (in_af_s < 0.99 * pl.col("duration_s")))
        sides = pl.concat([scored.filter(truth=1), other.with_columns(truth=pl.lit(0, pl.Int8))])
        self.require_subjects(sides, FEWEST_SUBJECTS, ("another rhythm than AF", "AF"))
        samples = _join_people(material, samples.drop("status", "segment"))
        return Cohort(samples, explain_missing(material.records, rows))

    def tasks(self, settings: Settings, datasets: Sequence[str]) -> list[Task]:
        return [Task("cross_validation", "subject"), Task("final", "subject")]

    def minutes(self, settings: Settings, hours: float) -> float:
        return settings["folds"] * settings["updates"] * 0.045 / 60 + hours / 1000

    def train(self, bench: Workbench) -> Outcome:
        from pafline.studies.detect.training import train_detector

        return train_detector(bench)

    def score(self, predictions: pl.DataFrame, variant: str, resamples: int) -> Iterator[Score]:
        for rows in predictions.sort("dataset", maintain_order=True).partition_by("dataset"):
            dataset = rows["dataset"][0]
            scores = (_score_strips if dataset == STRIPS else _score_beats)(rows, resamples)
            published = {} if variant == "final" else ZHOU_2015.get(dataset, {})
            prefix = "training_" if variant == "final" else ""
            for metric, estimate in scores.items():
                yield Score(dataset, prefix + metric, estimate, published.get(metric))


def _join_people(material: Material, samples: pl.DataFrame) -> pl.DataFrame:
    """Many records of afpdb are excerpts of afdb and nsrdb, and must not teach for their tests."""
    from pafline.studies.shared.risk.records import join_excerpts

    long = samples.filter(pl.col("duration_s") >= SHORTEST_EXCERPT_S).select(*RECORD, "subject")
    pairs = long.join(join_excerpts(material, long)[0], on=RECORD, suffix="_joined")
    joined = dict(pairs["subject", "subject_joined"].rows())
    return samples.with_columns(pl.col("subject").replace(joined))


def _score_strips(rows: pl.DataFrame, resamples: int) -> dict[str, Any]:
    actual, called = rows["truth"].to_numpy() == 1, rows["readable_burden"].to_numpy() > 0.5
    cells = (actual & called, ~actual & called, actual & ~called, ~actual & ~called)
    estimates = estimate_counts(cells, rows["subject"].to_numpy().astype(str), resamples)
    return {f"strip_{metric}": estimates[metric] for metric in BEAT_METRICS}


def _score_beats(rows: pl.DataFrame, resamples: int) -> dict[str, Any]:
    subject = rows["subject"].to_numpy().astype(str)
    cells = [rows[name].to_numpy() for name in ("tp", "fp", "fn", "tn")]
    estimates = estimate_counts(cells, subject, resamples)
    error = (rows["burden"] - rows["true_burden"]).abs().to_numpy()
    shared = {"burden_error": estimate_mean(error, subject, resamples)}
    if not rows["truth"].sum():
        return {"specificity": estimates["specificity"], **shared}

    def ratio(top: str, bottom: str) -> Any:
        return estimate_ratio(rows[top].to_numpy(), rows[bottom].to_numpy(), subject, resamples)

    onsets = rows["onset_errors_s"]
    late_s = np.abs(np.concatenate([np.array(each, float) for each in onsets.to_list()]))
    whose = np.repeat(subject, onsets.list.len().to_numpy())
    return {
        **{metric: estimates[metric] for metric in BEAT_METRICS},
        "episode_recall": ratio("found", "episodes"),
        "episode_precision": ratio("confirmed", "claims"),
        "onset_error_s": estimate_median(late_s, whose, resamples),
        **shared,
    }


STUDY = Detect()
