"""Does this person have PAF? A small sigmoid network on the spectrum of 30 minutes of RR intervals.

Chesnokov, Holden and Zhang, Computers in Cardiology, 2007. docs/papers/screen_spectrum.md lists
the departures.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
import polars as pl
import pyarrow as pa

from pafline.arrays import FloatArray
from pafline.datasets.base import Record
from pafline.errors import RecordError
from pafline.evaluation.intervals import estimate_mean
from pafline.studies import base
from pafline.studies.shared import segment_rows
from pafline.studies.shared.risk.study import count_once
from pafline.studies.shared.scoring import score_samples

LENGTH_S = 1800
STRIDES_S = {"afdb": 300, "nsrdb": 600, "nsr2db": 600}  # the external test sets
IS_EXTERNAL = pl.col("dataset").is_in(list(STRIDES_S))
PUBLISHED = {
    "test": {"recall": 0.916, "specificity": 0.921},
    "validation": {"recall": 1.0, "specificity": 0.916},
    "train": {"recall": 0.955, "specificity": 0.924},
}
PUBLISHED_EXTERNAL = {"afdb": ("recall", 0.945), "nsrdb": ("specificity", 0.965)}
# The paper has no nsr2db, whose people are nearer the patients' age than those of nsrdb are.
EXTERNAL = {**PUBLISHED_EXTERNAL, "nsr2db": ("specificity", None)}
# Its Table 1, with the misprints 04098 and 06955 corrected.
TABLE_1 = {
    **{"04043": 1.0, "04048": 0.9792, "04126": 1.0, "04908": 0.7349, "05091": 0.5385},
    **{"05121": 1.0, "05261": 0.9792, "06453": 1.0, "06995": 1.0, "07879": 0.8889},
    **dict.fromkeys(("07910", "08215", "08219", "08405", "08434", "08455"), 1.0),
}
FEWEST_SUBJECTS = 4
_SCHEDULE = {"updates": None, "batch_size": 16, "learning_rate": 0.05, "momentum": 0.9, "folds": 5}


class ScreenSpectrum(base.Study):
    name = "screen_spectrum"
    tables = ("segments", "beats")
    most_hours = 4000
    fixed_tasks = tuple(base.Task("ann", protocol) for protocol in base.PROTOCOLS)
    budgets: ClassVar = {
        "smoke": _SCHEDULE | {"epochs": 2, "folds": 2, "repeats": 2},
        "quick": _SCHEDULE | {"epochs": 150, "repeats": 3},
        "full": _SCHEDULE | {"epochs": 1000, "repeats": 10},
    }

    def wants(self, dataset: str, record: Record) -> bool:
        return dataset in STRIDES_S or segment_rows.is_for_screening(dataset, record)

    def can_run(self, records: Sequence[tuple[str, Record]]) -> bool:
        return segment_rows.can_screen(records)

    def segment_schema(self) -> pa.Schema:
        spectrum = pa.list_(pa.float64())
        return pa.schema({"lead": pa.int8(), "start_s": pa.float64(), "spectrum": spectrum})

    def cut(self, source: "base.RecordSource") -> Mapping[str, Any]:
        from pafline.hrv.binned_spectrum import measure_binned_spectrum

        starts_s = _place_windows(source)
        columns: dict[str, list[Any]] = {"lead": [], "start_s": [], "spectrum": [], "status": []}
        for lead, beats_s in enumerate(_find_beats(source)):
            for start_s in starts_s:
                inside = beats_s[slice(*np.searchsorted(beats_s, [start_s, start_s + LENGTH_S]))]
                spectrum = measure_binned_spectrum(inside, LENGTH_S)
                status = "noisy: too many false or missed beats." if spectrum is None else "ok"
                for name, value in zip(columns, (lead, start_s, spectrum, status), strict=True):
                    columns[name].append(value)
        return columns

    def select(self, material: base.Material) -> base.Cohort:
        from pafline.studies.shared.risk.records import join_excerpts
        from pafline.studies.shared.screening import list_people

        samples, left_out = segment_rows.list_segments(material)
        samples, _ = join_excerpts(material, samples)
        has_paf = pl.col("label").is_in(segment_rows.WITH_PAF).fill_null(False) | (
            pl.col("dataset") == "afdb"
        )
        samples = samples.with_columns(truth=has_paf.cast(pl.Int8))
        self.require_subjects(
            samples.filter(~IS_EXTERNAL), FEWEST_SUBJECTS, segment_rows.SCREENING_CLASSES
        )
        people = list_people(material, samples.filter(~IS_EXTERNAL))
        return base.Cohort(samples, left_out, {"people": people})

    def minutes(self, settings: base.Settings, hours: float) -> float:
        networks = settings["repeats"] * (settings["folds"] + 1)
        return 0.5 + networks * settings["epochs"] * (0.003 + hours * 2e-5) / 60

    def train(self, bench: base.Workbench) -> base.Outcome:
        from pafline.studies.screen_spectrum.training import train_on_spectra

        return train_on_spectra(bench, list(STRIDES_S), list(TABLE_1))

    def score(self, predictions: pl.DataFrame, variant: str, resamples: int) -> base.Scores:
        from pafline.studies.shared.screening import average_segments

        metrics = ("recall", "specificity", "accuracy", "auc")
        for part, prefix in {"test": "", "validation": "validation_", "train": "training_"}.items():
            rows = predictions.filter(~IS_EXTERNAL, part=part)
            for score in score_samples(rows, metrics, resamples, PUBLISHED[part], prefix):
                yield score._replace(estimate=count_once(score.estimate, rows))
        tested = predictions.filter(part="test")
        people = pl.concat(map(average_segments, tested.partition_by("repeat")))
        for score in score_samples(people, ("accuracy", "auc"), resamples, prefix="person_"):
            yield score._replace(estimate=count_once(score.estimate, tested))
        by_subject = score_subjects(predictions)
        for dataset, (metric, published) in EXTERNAL.items():
            if not (rows := by_subject.filter(dataset=dataset)).is_empty():
                mean = estimate_mean(rows["right"].to_numpy(), np.arange(rows.height), resamples)
                yield base.Score(dataset, f"subject_mean_{metric}", mean, published)

    def list_differences(self, predictions: pl.DataFrame, score: base.Score) -> Iterator[str]:
        yield {
            "afdb": "data: the paper chose 667 segments of these records, and lists none",
            "nsrdb": "data: the paper tested 16 of the 18 people, and names none",
        }.get(score.dataset, "data: the paper picked 254 segments of afpdb by eye")


def score_subjects(predictions: pl.DataFrame) -> pl.DataFrame:
    """For each person of the external sets, the share of their segments that is called rightly.

    It is the mean over the repeats that test the person.
    """
    right = (pl.col("probability") >= 0.5) == (pl.col("truth") == 1)
    people = predictions.filter(part="external").group_by("dataset", "record")
    shares = people.agg(segments=pl.col("segment").n_unique(), right=right.mean())
    return shares.sort("dataset", "record")


def _place_windows(source: "base.RecordSource") -> list[float]:
    stretches = [(0.0, source.duration_s)]
    if source.dataset == "afdb":
        stretches = [
            (r.start_s, r.end_s) for r in source.rhythm_annotations.rhythms if r.name == "N"
        ]
    stride_s = STRIDES_S.get(source.dataset, LENGTH_S)
    # One second of slack admits a recording that falls a few samples short of 30 minutes.
    starts = [s for start, end in stretches for s in np.arange(start, end - LENGTH_S + 1, stride_s)]
    if not starts:
        raise RecordError("too short: it has no 30 minutes of sinus rhythm on end.")
    return [float(start) for start in starts]


def _find_beats(source: "base.RecordSource") -> list[FloatArray]:
    """The beats of both leads; of one for the external sets, or where the beats are annotated."""
    series = [source.find_beats()]
    if source.dataset not in STRIDES_S and source.beat_source == "detector":
        others = [lead for lead in range(len(source.recording.names)) if lead != source.lead]
        with suppress(RecordError):  # a dead second lead takes nothing from the first
            series += [source.find_beats(lead) for lead in others[:1]]
    return series


STUDY = ScreenSpectrum()
