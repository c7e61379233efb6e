"""Does an episode follow these 30 minutes? A CNN on 48 features of heart-rate variability.

Surucu, Isler, Perc and Kara, Chaos 31:113119, 2021. docs/methods.md lists the departures.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import polars as pl

from pafline.datasets.base import Label, Record
from pafline.hrv.names import FEATURES
from pafline.studies.base import (
    PROTOCOLS,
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
from pafline.studies.shared.scoring import score_samples

if TYPE_CHECKING:
    from pafline.studies.onset_hrv.training import Problem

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
FEWEST_SUBJECTS = 6


class OnsetHrv(Study):
    name = "onset_hrv"
    tables = ("rr", "features")
    most_hours, record_hours = 48_000, 0.5
    budgets: ClassVar = {
        "smoke": {"trials": 2, "epochs": 10, "folds": 2, "inner_folds": 2, "shuffles": 1},
        "quick": {"trials": 12, "epochs": 80, "folds": 5, "inner_folds": 3, "shuffles": 5},
        "full": {"trials": 1000, "epochs": 200, "folds": 5, "inner_folds": 3, "shuffles": 20},
    }

    def wants(self, dataset: str, record: Record) -> bool:
        sinus = record.label in (Label.PRE_ONSET, Label.FAR_FROM_ONSET)
        return sinus and record.subset in (None, "learning")

    def can_run(self, records: Sequence[tuple[str, Record]]) -> bool:
        return len({record.label for _, record in records}) == 2

    def select(self, material: Material) -> Cohort:
        from pafline.studies.onset_hrv.exhibits import choose_exhibits

        excluded = (pl.col("dataset") == EXCLUDED[0]) & (pl.col("record") == EXCLUDED[1])
        # A record is judged by its last window, which is the one that ends at the onset.
        last = pl.col("start_s") == pl.col("start_s").max().over(RECORD)
        rows = material.scan("features").filter(last, ~excluded).collect()
        samples = (
            rows.filter((pl.col("status") == "ok").all().over(RECORD))
            .with_columns(truth=(pl.col("label") == Label.PRE_ONSET.value).cast(pl.Int8))
            .sort(*RECORD, "normalization")
        )
        classes = ("a record far from any episode", "a record just before an episode")
        self.require_subjects(samples, FEWEST_SUBJECTS, classes)
        by_paper = material.records.filter(excluded).select(
            *RECORD, cause=pl.lit("excluded: the paper leaves it out. It is a copy of p01.")
        )
        left_out = pl.concat([by_paper, explain_missing(material.records, rows)])
        return Cohort(samples, left_out, choose_exhibits(material, samples))

    def tasks(self, settings: Settings, datasets: Sequence[str]) -> list[Task]:
        variants = [Task(variant, protocol) for variant in TABLE_IV for protocol in PROTOCOLS]
        return variants + [Task(control, "subject") for control in CONTROLS]

    def task_settings(self, task: Task, settings: Settings) -> Settings:
        unused = {"folds", "inner_folds"} if task.protocol == "paper" else set()
        unused |= {"trials", "epochs"} if task.name.endswith("logistic") else set()
        unused |= set() if task.name.endswith("shuffled") else {"shuffles"}
        return {name: value for name, value in settings.items() if name not in unused}

    def memory_mb(self, settings: Settings, size: Mapping[str, float]) -> float:
        return 3000 + 0.05 * size["hours"]

    def minutes(self, settings: Settings, hours: float) -> float:
        updates = settings["trials"] * settings["epochs"] * settings["inner_folds"]
        return settings["folds"] * updates * max(hours, 25) * 1e-6

    def train(self, bench: Workbench) -> Outcome:
        from pafline.studies.onset_hrv.training import fit_tuned_cnn, fit_tuned_logistic

        normalization, method = bench.task.name.split("_")
        samples, settings = bench.samples.filter(normalization=normalization), bench.settings
        predictions, curves, choices = [], [], {}
        for fold, problem in _pose_problems(samples, bench.task, settings):
            if method == "logistic":
                fitted = fit_tuned_logistic(problem)
            else:
                # The shuffles share one variant's trials among them, and so cost about as much.
                trials = -(-settings["trials"] // settings.get("shuffles", 1))
                checkpoint = bench.checkpoints / f"{fold}.json"
                fitted = fit_tuned_cnn(problem, trials, settings["epochs"], checkpoint)
            if not fold.startswith("shuffle") or fold.startswith("shuffle1_"):
                fitted.model.save(bench.out / "models" / f"{fold}.keras")
            rows = samples.select(
                *RECORD,
                "subject",
                variant=pl.lit(bench.task.name),
                fold=pl.lit(fold),
                truth=problem.truth,
                probability=fitted.probability,
                held_out=np.isin(np.arange(samples.height), problem.split.test),
            )
            predictions.append(rows if bench.task.protocol == "paper" else rows.filter("held_out"))
            curve = pl.DataFrame(fitted.curve).with_row_index("epoch", offset=1)
            curves.append(curve.with_columns(fold=pl.lit(fold)))
            choices[fold] = fitted.choice
        return Outcome(pl.concat(predictions), pl.concat(curves), choices)

    def score(self, predictions: pl.DataFrame, variant: str, resamples: int) -> Iterator[Score]:
        published = dict(zip(METRICS, TABLE_IV.get(variant, ()), strict=False))
        metrics = (*METRICS, "specificity", "auc")
        yield from score_samples(predictions, metrics, resamples, published)
        if not predictions["held_out"].all():
            held_out = predictions.filter("held_out")
            yield from score_samples(held_out, metrics, resamples, prefix="held_out_")


def _pose_problems(
    samples: pl.DataFrame, task: Task, settings: Settings
) -> Iterator[tuple[str, "Problem"]]:
    from pafline.evaluation.splits import (
        Split,
        shuffle_labels,
        split_by_subject,
        split_regardless_of_person,
    )
    from pafline.studies.onset_hrv.training import Problem

    method, seed = task.name.split("_")[1], settings["seed"]
    scaling = "zscore" if method in ("logistic", "shuffled") else method
    features = samples.select(FEATURES).to_numpy()
    truth, subject = samples["truth"].to_numpy(), samples["subject"].to_numpy()
    if task.protocol == "paper":
        # The paper names no validation set: the 90% that it trains on also judge the search.
        split = split_regardless_of_person(truth, 10, seed)[0]
        tuning = [Split(split.train, split.train)]
        yield "model", Problem(features, truth, scaling, split, tuning, seed, scale_on_all=True)
        return
    labellings = {"": truth}
    if method == "shuffled":
        rng = np.random.default_rng(seed)
        numbers = range(1, settings["shuffles"] + 1)
        labellings = {f"shuffle{n}_": shuffle_labels(truth, subject, rng) for n in numbers}
    for prefix, labels in labellings.items():
        for number, split in enumerate(
            split_by_subject(labels, subject, settings["folds"], seed), 1
        ):
            rows = split.train
            inner = split_by_subject(labels[rows], subject[rows], settings["inner_folds"], seed)
            tuning = [Split(rows[train], rows[test]) for train, test in inner]
            yield f"{prefix}fold{number}", Problem(features, labels, scaling, split, tuning, seed)


STUDY = OnsetHrv()
