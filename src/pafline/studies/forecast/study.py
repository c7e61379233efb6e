"""Is an episode near? The model behind `onset_risk`. shipped/forecast.md has the method."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import polars as pl
import pyarrow as pa

from pafline.datasets.base import Record
from pafline.studies.base import RECORD, Cohort, Material, Outcome, Score, Workbench
from pafline.studies.forecast.cohort import TIMED, choose_moments, count_onsets
from pafline.studies.forecast.terms import (
    GUARD_S,
    IS_CALM,
    IS_CLEAN,
    IS_END,
    IS_MINUTE,
    IS_ONSET,
    IS_READ,
    IS_SCORED,
    ROLES,
    WHOLE,
)
from pafline.studies.shared.risk.records import drop_short, is_holter, is_known_holter
from pafline.studies.shared.risk.rivals import state_verdict
from pafline.studies.shared.risk.study import FEWEST_SUBJECTS, RiskStudy
from pafline.studies.shared.segment_rows import is_for_screening

if TYPE_CHECKING:
    from pafline.datasets.source import RecordSource
    from pafline.risk.model import Model

TRUE_RATE = "the rate of episodes of 30 s or more within 30 minutes, over all sinus minutes"
EVEN_RATE = "a cohort in which half of the stretches end at an onset"
_TIMES = ("time_s", "elapsed_s", "left_s", "since_af_s", "to_af_s", "to_onset_s", "hidden_s")
_FLAGS = ("is_checked", "is_even", "is_followed", *ROLES)
_MEASURES = {
    "minute_auc": "the AUC of every sinus minute",
    "minute_brier": "their Brier score",
    "onset_auc": "the AUC at onsets out of quiet sinus rhythm",
    "record_auc": "the AUC of labelled records",
}


class Forecast(RiskStudy):
    name = "forecast"
    model_file = "forecast.json"

    def wants(self, dataset: str, record: Record) -> bool:
        is_timed = record.label in TIMED and is_for_screening(dataset, record)
        return is_timed or is_holter(dataset, record)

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
            | dict.fromkeys(("is_checked", "shows_af"), pa.bool_())
            | dict.fromkeys(_TIMES, pa.float64())
            | dict.fromkeys(FEATURES, pa.float32())
        )

    def cut(self, source: "RecordSource") -> Mapping[str, Any]:
        from pafline.studies.forecast.samples import cut_moments

        return cut_moments(source)

    def select(self, material: Material) -> Cohort:
        return choose_moments(material)

    def train(self, bench: Workbench) -> Outcome:
        from pafline.studies.forecast.training import has_true_rate, learn_forecast, list_candidates
        from pafline.studies.shared.risk.nesting import cross_validate, store_final

        is_scored = IS_SCORED | (IS_ONSET & IS_CLEAN) | (IS_END & IS_READ) | IS_CALM
        kept = ("kind", "subset", "memory_min", "lead_s", "time_s", "since_af_s", "to_onset_s")
        outcome, models = cross_validate(
            bench, learn_forecast, is_scored, (*kept, *_FLAGS), self.name
        )
        onsets = count_onsets(bench.samples)
        about = {
            "calibrated_to": TRUE_RATE if has_true_rate(bench.samples) else EVEN_RATE,
            "onsets": onsets.height,
            "model_labelled_onsets": onsets.filter(is_checked=False).height,
        }
        views = store_final(bench, learn_forecast, self.name, about)
        return replace(
            outcome,
            parameters={
                "candidates": {view: len(list_candidates(view)) for view in views},
                "thinned": not bench.samples["is_even"].all(),
                **outcome.parameters,
                **about,
            },
            exhibits={**outcome.exhibits, "examples": _follow_examples(bench.samples, models)},
        )

    def score(self, predictions: pl.DataFrame, variant: str, resamples: int) -> Iterator[Score]:
        from pafline.studies.forecast.scores import score_forecast

        return score_forecast(predictions, variant, resamples)

    def verdict(self, scores: pl.DataFrame) -> str:
        verdict = state_verdict(scores, _MEASURES)
        unchecked = scores.filter(variant="rr", metric="model_labelled")
        for share, count in unchecked["value", "n"].rows():
            if share:
                verdict += (
                    f" Of its {count:,} onsets, {round(share * count):,} are model-labelled: the "
                    "AF detector found them and nobody has checked them, so the scores tell how "
                    "well it foresees the detector."
                )
        return verdict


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
    samples = samples.filter("is_followed")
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
