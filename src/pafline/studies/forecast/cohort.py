"""Which moments `forecast` takes. The segments are streamed, and a large cohort's are thinned."""

import hashlib
import math

import polars as pl

from pafline.datasets.adapters import ADAPTERS
from pafline.datasets.base import Label
from pafline.errors import PaflineError
from pafline.studies.base import RECORD, Cohort, Material, explain_missing
from pafline.studies.forecast.terms import (
    EPISODE_S,
    IS_END,
    IS_MINUTE,
    IS_ONSET,
    IS_READ,
    IS_SCORED,
    NEXT_ONSET_S,
    ROLES,
    SOON,
    THINNED_S,
    WHOLE,
)
from pafline.studies.shared.risk.records import join_excerpts
from pafline.studies.shared.risk.study import FEWEST_SUBJECTS
from pafline.studies.shared.segment_rows import WITH_PAF

TIMED = [Label.FAR_FROM_ONSET.value, Label.PRE_ONSET.value]
# Up to this many hours, every minute is kept. A larger cohort keeps about as many rows.
WHOLE_HOURS = 3000
MOST_ONSETS = 6000
FOLLOWED_HOURS = 1500  # of a larger cohort, which keep every minute so that alarms can be counted
_IS_TIMED = pl.col("label").is_in(TIMED).fill_null(False)


def choose_moments(material: Material) -> Cohort:
    # A public database is there for its annotations, so its unannotated time is left out.
    is_public = pl.col("dataset").is_in(list(ADAPTERS)) & ~_IS_TIMED
    rows = material.scan("segments").filter(~is_public | pl.col("is_checked").fill_null(True))
    records = _judge_records(rows)
    left_out = explain_missing(material.records, records)
    rows = rows.join(records.lazy().filter(status="ok").select(RECORD), on=RECORD, how="semi")
    rows = rows.filter(_IS_TIMED | ~IS_END, ~_IS_TIMED | ~IS_ONSET).with_columns(
        kind=pl.when(_IS_TIMED & ~IS_END).then(pl.lit("trace")).otherwise("kind")
    )
    samples = (
        _thin(rows, records.filter(status="ok"))
        .with_columns(
            truth=pl.when(_IS_TIMED)
            .then(pl.col("label") == TIMED[1])
            .otherwise(SOON | IS_ONSET)
            .cast(pl.Int8),
            is_checked=_IS_TIMED | pl.col("is_checked"),
            source="dataset",
            **ROLES,
        )
        .drop("status")
        .collect(engine="streaming")
        .sort(*RECORD, "segment")
    )
    samples, excerpts = join_excerpts(material, samples)
    _require_onsets(samples, material.records.height, left_out)
    return Cohort(samples, left_out, {"excerpts": excerpts})


def count_onsets(samples: pl.DataFrame) -> pl.DataFrame:
    """A row for each onset that a moment looks forward to, with its subject and `is_checked`."""
    before = samples.filter(pl.col("truth") == 1, IS_END | IS_ONSET | pl.col("is_scored"))
    onset_s = pl.when(~IS_END).then(NEXT_ONSET_S).alias("onset_s")
    onsets = before.group_by(*RECORD, "subject", onset_s, maintain_order=True)
    return onsets.agg(pl.col("is_checked").any())


def _judge_records(rows: pl.LazyFrame) -> pl.DataFrame:
    """Each record's status, its hours and the number of its onsets."""
    is_counted = (pl.col("view") == "rr") & (pl.col("memory_min") == WHOLE)
    records = rows.group_by(*RECORD, "subject").agg(
        pl.col("status").first(),
        has_paf=(pl.col("shows_af") | pl.col("label").is_in(WITH_PAF)).any(),
        is_usable=pl.when(_IS_TIMED).then(IS_END & IS_READ).otherwise(IS_SCORED).any(),
        hours=(is_counted & IS_MINUTE & ~_IS_TIMED).sum() / 60,
        onsets=(is_counted & IS_ONSET & (pl.col("lead_s") == 0)).sum(),
    )
    status = (
        pl.when(pl.col("status") != "ok")
        .then("status")
        .when(~pl.col("has_paf").any().over("subject"))
        .then(pl.lit("no AF: no label, annotation or finding shows an episode in this person"))
        .when(~pl.col("is_usable"))
        .then(pl.lit("no sinus rhythm that is readable and has a known outcome"))
        .otherwise("status")
    )
    return records.collect(engine="streaming").with_columns(status=status).sort(RECORD)


def _thin(rows: pl.LazyFrame, records: pl.DataFrame) -> pl.LazyFrame:
    """Mark the minutes that are `is_even`, an unbiased sample, and the records `is_followed`.

    Neither choice looks at what comes after a minute, so the rate of episodes stays true.
    """
    stride = math.ceil(records["hours"].sum() / WHOLE_HOURS)
    if stride <= 1:
        return rows.with_columns(is_even=True, is_followed=True)
    # Each record draws a number from its name: its place in the queue, and its sample's phase.
    lots = [hashlib.sha256(repr(row).encode()).digest()[:4] for row in records[RECORD].rows()]
    plan = records.with_columns(lot=pl.Series([int.from_bytes(lot) for lot in lots])).sort("lot")
    before_h = pl.col("hours").cum_sum() - pl.col("hours")
    plan = plan.select(*RECORD, "lot", is_followed=before_h < FOLLOWED_HOURS)

    def is_drawn(number: pl.Expr, one_in: int) -> pl.Expr:
        return (number.cast(pl.Int64) + pl.col("lot")) % one_in == 0

    time_s, onset_stride = pl.col("time_s"), math.ceil(records["onsets"].sum() / MOST_ONSETS)
    is_even = IS_MINUTE & (time_s % THINNED_S == 0) & is_drawn(time_s / THINNED_S, stride)
    is_drawn_onset = IS_ONSET & is_drawn(pl.when(IS_ONSET).then(NEXT_ONSET_S), onset_stride or 1)
    is_traced = pl.col("is_followed") & (pl.col("memory_min") == WHOLE) & ~IS_ONSET
    return (
        rows.join(plan.lazy(), on=RECORD)
        .with_columns(is_even=is_even)
        .filter(IS_END | pl.col("is_even") | is_drawn_onset | is_traced)
        .drop("lot")
    )


def _require_onsets(samples: pl.DataFrame, records: int, left_out: pl.DataFrame) -> None:
    onsets = count_onsets(samples)
    before = onsets["subject"].n_unique()
    far = samples.filter(IS_END | IS_SCORED, truth=0)["subject"].n_unique()
    if min(before, far) < FEWEST_SUBJECTS:
        causes = left_out.group_by("cause").len().sort("len", "cause", descending=True).head(3)
        raise PaflineError(
            f"forecast: too few subjects or onsets. It needs {FEWEST_SUBJECTS} onsets of "
            f"{FEWEST_SUBJECTS} different people, and found {onsets.height} of {before} in "
            f"{records} records. It needs {FEWEST_SUBJECTS} people with sinus rhythm far from an "
            f"episode, and found {far}. An onset is the start of AF of {EPISODE_S} s or more, "
            "after 5 minutes of beats. Add recordings of people with paroxysmal AF, or take it "
            "out of `studies`."
            + "".join(f"\n  {count} left out: {cause}" for cause, count in causes.rows())
        )
