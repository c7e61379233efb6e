"""Does an episode follow these 30 minutes? A CNN on 48 features of heart-rate variability.

Surucu, Isler, Perc and Kara, Chaos 31:113119, 2021. docs/papers/onset_hrv.md has our reading.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import polars as pl
import pyarrow as pa

from pafline.datasets.base import Label, Record
from pafline.studies import base
from pafline.studies.onset_hrv.terms import FORECAST, HOLTER_DATASETS, IS_EXTERNAL, SCORED, Recipe
from pafline.studies.shared.risk.records import is_annotated_holter
from pafline.studies.shared.scoring import score_samples
from pafline.studies.shared.segment_rows import WITH_PAF

METRICS = ("accuracy", "precision", "recall", "f1")
TABLE_IV = {
    "hrv_none": (0.5102, 0.5200, 0.5200, 0.5200),
    "hrv_minmax": (0.8367, 0.8696, 0.8000, 0.8333),
    "hrv_zscore": (0.8776, 0.9130, 0.8400, 0.8750),
    "nhrv_none": (0.5306, 0.5357, 0.6000, 0.5660),
    "nhrv_minmax": (0.9388, 0.9583, 0.9200, 0.9388),
    "nhrv_zscore": (1.0, 1.0, 1.0, 1.0),
}
CONTROLS = ("hrv_logistic", "nhrv_logistic", "nhrv_shuffled")
EXCLUDED = ("afpdb", "p37")
PAPER_RECORDS, FEWEST_SUBJECTS = 49, 6
TIMED = (Label.PRE_ONSET.value, Label.FAR_FROM_ONSET.value)
_FOLDS, _FEW_FOLDS = {"folds": 5, "inner_folds": 3}, {"folds": 2, "inner_folds": 2}


class OnsetHrv(base.Study):
    name = "onset_hrv"
    tables = ("beats", "rr", "features", "segments")
    most_hours, record_hours = 48_000, 0.5
    budgets: ClassVar = {
        "smoke": {"trials": 2, "epochs": 10, **_FEW_FOLDS, "shuffles": 1, "scored_shuffles": 1},
        "quick": {"trials": 12, "epochs": 80, **_FOLDS, "shuffles": 5, "scored_shuffles": 5},
        "full": {"trials": 1000, "epochs": 200, **_FOLDS, "shuffles": 20, "scored_shuffles": 10},
    }

    def wants(self, dataset: str, record: Record) -> bool:
        if dataset in HOLTER_DATASETS:
            return is_annotated_holter(dataset, record)
        # The test records of afpdb only show which Holter records are of its people.
        is_witness = dataset == "afpdb" and record.subset == "test" and record.label in WITH_PAF
        return is_witness or _is_sample(record)

    def can_run(self, records: Sequence[tuple[str, Record]]) -> bool:
        return len({record.label for _, record in records if _is_sample(record)}) == 2

    def segment_schema(self) -> pa.Schema:
        from pafline.studies.forecast.study import STUDY as forecast

        return forecast.segment_schema()

    def cut(self, source: "base.RecordSource") -> Mapping[str, Any]:
        """The moments at which pafline's own forecast is asked, for the comparison with it."""
        from pafline.studies.forecast.samples import cut_moments
        from pafline.studies.forecast.terms import IS_END
        from pafline.studies.onset_hrv.holters import ENDS_WINDOW

        schema = self.segment_schema()
        moments = pl.DataFrame(pa.table(cut_moments(source), schema=schema))
        wanted = ENDS_WINDOW if source.dataset in HOLTER_DATASETS else IS_END
        return moments.filter(wanted, memory_min=30).to_arrow().cast(schema).to_pydict()

    def select(self, material: base.Material) -> base.Cohort:
        from pafline.studies.onset_hrv.exhibits import choose_exhibits
        from pafline.studies.onset_hrv.holters import choose_windows

        is_sample = pl.col("label").is_in(TIMED) & (
            pl.col("subset").fill_null("learning") == "learning"
        )
        every, material = material, replace(material, records=material.records.filter(is_sample))
        excluded = (pl.col("dataset") == EXCLUDED[0]) & (pl.col("record") == EXCLUDED[1])
        # A record is judged by its last window, which is the one that ends at the onset.
        last = pl.col("start_s") == pl.col("start_s").max().over(base.RECORD)
        rows = material.scan("features").filter(last, ~excluded).collect()
        samples = (
            rows.filter((pl.col("status") == "ok").all().over(base.RECORD))
            .with_columns(truth=(pl.col("label") == Label.PRE_ONSET.value).cast(pl.Int8))
            .sort(*base.RECORD, "normalization")
        )
        classes = ("a record far from any episode", "a record just before an episode")
        self.require_subjects(samples, FEWEST_SUBJECTS, classes)
        by_paper = material.records.filter(excluded).select(
            *base.RECORD, cause=pl.lit("excluded: the paper leaves it out. It is a copy of p01.")
        )
        holters, holter_moments, unused = choose_windows(every)
        left_out = pl.concat([by_paper, base.explain_missing(material.records, rows), unused])
        moments = material.scan("segments").filter(status="ok").drop("subject").collect()
        exhibits = {"moments": moments, "holters": holters, "holter_moments": holter_moments}
        return base.Cohort(samples, left_out, choose_exhibits(material, samples) | exhibits)

    def tasks(self, settings: base.Settings, datasets: Sequence[str]) -> list[base.Task]:
        return [
            *(base.Task(variant, protocol) for variant in TABLE_IV for protocol in base.PROTOCOLS),
            *(base.Task(variant + SCORED, "paper") for variant in (*TABLE_IV, "nhrv_shuffled")),
            *(base.Task(control, "subject") for control in (*CONTROLS, FORECAST)),
        ]

    def task_settings(self, task: base.Task, settings: base.Settings) -> base.Settings:
        unused = {"folds", "inner_folds"} if task.protocol == "paper" else set()
        unused |= {"trials", "epochs"} if task.name.endswith(("logistic", FORECAST)) else set()
        unused |= {"shuffles", "scored_shuffles"}
        unused -= {Recipe.of(task).shuffles_setting} if "shuffled" in task.name else set()
        return {name: value for name, value in settings.items() if name not in unused}

    def memory_mb(self, settings: base.Settings, size: Mapping[str, float]) -> float:
        return 3000 + 0.05 * size["hours"]

    def minutes(self, settings: base.Settings, hours: float) -> float:
        updates = settings["trials"] * settings["epochs"] * settings["inner_folds"]
        return 0.2 + settings["folds"] * updates * max(hours, 25) * 4e-8

    def train(self, bench: base.Workbench) -> base.Outcome:
        if bench.task.name == FORECAST:
            from pafline.studies.onset_hrv.rivals import refit_forecast

            return refit_forecast(bench)
        from pafline.studies.onset_hrv.tasks import run_task

        return run_task(bench)

    def score(self, predictions: pl.DataFrame, variant: str, resamples: int) -> base.Scores:
        published = dict(zip(METRICS, TABLE_IV.get(variant.removesuffix(SCORED), ()), strict=False))
        metrics, own = (*METRICS, "specificity", "auc"), predictions.filter(~IS_EXTERNAL)
        yield from score_samples(own, metrics, resamples, published)
        if not own["held_out"].all():
            yield from score_samples(own.filter("held_out"), metrics, resamples, prefix="held_out_")
        holters, external = predictions.filter(IS_EXTERNAL), ("auc", "recall", "specificity")
        yield from score_samples(holters, external, resamples, prefix="holter_")

    def list_differences(self, predictions: pl.DataFrame, score: base.Score) -> Iterator[str]:
        if (score.dataset, score.estimate.n) != ("afpdb", PAPER_RECORDS):
            yield (
                f"data: the paper has {PAPER_RECORDS} records of afpdb, ours are "
                f"{score.estimate.n:,} of {score.dataset}"
            )

    def compare(
        self, runs: Iterable[pl.DataFrame], resamples: int
    ) -> Iterator[tuple[str, base.Score]]:
        from pafline.studies.onset_hrv.gains import compare_variants

        return compare_variants(pl.concat(runs, how="diagonal_relaxed"), resamples)


def _is_sample(record: Record) -> bool:
    return record.label in TIMED and record.subset in (None, "learning")


STUDY = OnsetHrv()
