"""Does this person have PAF? A CNN learns features from five minutes of raw sinus rhythm.

Pourbabaee, Roshtkhari and Khorasani, IEEE Transactions on Systems, Man, and Cybernetics: Systems
48:2095, 2018. docs/papers/screen_cnn.md lists the departures.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import polars as pl
import pyarrow as pa

from pafline.datasets.base import Record
from pafline.studies import base
from pafline.studies.screen_cnn import sweeps
from pafline.studies.shared import segment_rows
from pafline.studies.shared.scoring import score_samples

FS, LENGTH_S = 128, 300
INPUT_SD = 0.25  # puts R peaks near 1; at a larger scale, the published rate saturates the network
METRICS = (
    *("precision", "recall", "specificity", "false_negative_rate", "false_positive_rate"),
    *("accuracy", "negative_predictive_value", "diagnostic_odds_ratio"),
)
TABLE_XI = {
    "end_to_end": (0.9360, 0.7647, 0.9456, 0.2353, 0.0544, 0.8533, 0.7943, 56.4908),
    "knn": (0.9079, 0.9020, 0.9048, 0.0980, 0.0952, 0.9100, 0.8987, 87.4774),
    "linear_svm": (0.8758, 0.8758, 0.8707, 0.1248, 0.1293, 0.8767, 0.8707, 47.4847),
    "gaussian_svm": (0.9296, 0.8627, 0.9320, 0.1373, 0.0680, 0.9000, 0.8671, 86.1185),
    "mlp": (0.9065, 0.8235, 0.9116, 0.1765, 0.0884, 0.8633, 0.8323, 48.1139),
}
ACCURACY = sweeps.PUBLISHED_ACCURACY | {
    head: row[METRICS.index("accuracy")] for head, row in TABLE_XI.items()
}
FEWEST_SUBJECTS = 3
_OTHER_PARTS = {"by_record": "by_record_", "challenge": "challenge_", "train": "training_"}
_PAPER: dict[str, Any] = {
    **{"epochs": 88, "updates": None, "batch_size": 32, "folds": 5},
    **{"learning_rate": 0.09, "decay": 0.975, "momentum": 0.9, "l2": 1e-4},
    **{"maps": 128, "kernel": 32, "pooling": 128, "features": 64},
    **{"knn_k": 2, "linear_c": 25, "gaussian_c": 11, "gaussian_variance": 2.85, "mlp_units": 37},
}


class ScreenCnn(base.Study):
    name = "screen_cnn"
    most_hours = 1200
    budgets: ClassVar = {
        "smoke": _PAPER | {"epochs": 2, "updates": 1, "batch_size": 4, "folds": 2},
        "quick": _PAPER | {"epochs": 12, "updates": 20},
        "full": _PAPER,
    }

    def wants(self, dataset: str, record: Record) -> bool:
        return segment_rows.is_for_screening(dataset, record)

    def can_run(self, records: Sequence[tuple[str, Record]]) -> bool:
        return segment_rows.can_screen(
            [(dataset, record) for dataset, record in records if record.has_signal]
        )

    def segment_schema(self) -> pa.Schema:
        return pa.schema({"ecg": segment_rows.SIGNAL})

    def cut(self, source: "base.RecordSource") -> Mapping[str, Any]:
        from pafline.ecg.segments import standardize

        segments, lacking = segment_rows.cut_lead(source, FS, LENGTH_S)
        status = np.where(lacking, "flat: a segment has no data.", "ok").tolist()
        return {"ecg": segment_rows.to_lists(standardize(segments) * INPUT_SD), "status": status}

    def select(self, material: base.Material) -> base.Cohort:
        from pafline.studies.shared.screening import list_people

        samples, left_out = segment_rows.list_segments(material)
        samples = samples.with_columns(
            truth=pl.col("label").is_in(segment_rows.WITH_PAF).cast(pl.Int8)
        )
        learning = samples.filter(pl.col("subset").ne_missing("test"))
        self.require_subjects(learning, FEWEST_SUBJECTS, segment_rows.SCREENING_CLASSES)
        return base.Cohort(samples, left_out, {"people": list_people(material, samples)})

    def tasks(self, settings: base.Settings, datasets: Sequence[str]) -> list[base.Task]:
        listed = sweeps.list_sweeps(settings)
        own = [
            base.Task(name, "paper") for name in listed if sweeps.needs_own_network(listed[name])
        ]
        return [*(base.Task("cnn", protocol) for protocol in base.PROTOCOLS), *own]

    def task_settings(self, task: base.Task, settings: base.Settings) -> base.Settings:
        """Give a task its own sweeps, by name. The paper sweeps on its one split, and so do we."""
        listed = sweeps.list_sweeps(settings) if task.protocol == "paper" else {}
        settings = {name: value for name, value in settings.items() if name != "paper_sweeps"}
        if task.name != "cnn":
            return {**settings, **listed[task.name], "sweeps": {task.name: listed[task.name]}}
        shared = {n: sweep for n, sweep in listed.items() if not sweeps.needs_own_network(sweep)}
        return {**settings, "sweeps": shared}

    def minutes(self, settings: base.Settings, hours: float) -> float:
        per_epoch = (settings["updates"] or 0) * settings["batch_size"] or hours * 12
        return settings["folds"] * settings["epochs"] * per_epoch * 0.01 / 60

    def train(self, bench: base.Workbench) -> base.Outcome:
        from pafline.studies.screen_cnn.training import train_screening

        return train_screening(bench, list(TABLE_XI), INPUT_SD)

    def score(self, predictions: pl.DataFrame, variant: str, resamples: int) -> base.Scores:
        from pafline.studies.shared.screening import average_segments

        test, metrics = predictions.filter(part="test"), (*METRICS, "auc")
        published = {"accuracy": ACCURACY[variant]} if variant in ACCURACY else {}
        yield from score_samples(test, metrics, resamples, published)
        yield from score_samples(average_segments(test), metrics, resamples, prefix="person_")
        for part, prefix in _OTHER_PARTS.items():
            rows = predictions.filter(part=part)
            yield from score_samples(rows, ("accuracy", "auc"), resamples, prefix=prefix)

    def list_differences(self, predictions: pl.DataFrame, score: base.Score) -> Iterator[str]:
        if score.dataset != "afpdb":
            yield "data: the paper's are afpdb"


STUDY = ScreenCnn()
