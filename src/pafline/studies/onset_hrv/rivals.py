"""pafline's own forecast and its baseline, refitted on the records and folds of `onset_hrv`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pafline.studies.base import RECORD, Outcome, Workbench
from pafline.studies.forecast.terms import GUARD_S, ROLES
from pafline.studies.forecast.training import learn_forecast
from pafline.studies.onset_hrv.folds import draw_folds
from pafline.studies.onset_hrv.terms import FINAL, FORECAST
from pafline.studies.shared.risk.nesting import choose_view, predict_rows


def refit_forecast(bench: Workbench) -> Outcome:
    """The shipped model has learned from these people, so each fold learns its own."""
    moments = bench.read_exhibit("moments").with_columns(is_even=True, **ROLES)
    holters = bench.read_exhibit("holter_moments")
    samples = bench.samples.filter(normalization="hrv").select(*RECORD, "subject", "truth")
    truth, subject = samples["truth"].to_numpy(), samples["subject"].to_numpy()
    frames = []
    for fold, split, tuning in draw_folds(truth, subject, bench.settings, holters.height > 0):
        inner_fold = np.zeros(truth.size, np.int64)
        for number, inner in enumerate(tuning):
            inner_fold[inner.test] = number
        taught = samples.with_columns(inner_fold=inner_fold)[split.train]
        for variant, rows in _list_views(moments):
            if fold == FINAL and variant == "waveform":
                continue
            model, _ = learn_forecast(rows.join(taught, on=RECORD, maintain_order="left"), variant)
            # A record too short for the model has no moment, and gets the answer for no evidence.
            tested = samples[split.test].join(
                rows.filter(lead_s=GUARD_S), on=RECORD, how="left", maintain_order="left"
            )
            tested = holters if fold == FINAL else tested
            frames.append(
                tested.select(
                    *RECORD,
                    "subject",
                    variant=pl.lit(f"{FORECAST}_{variant}"),
                    fold=pl.lit(fold),
                    truth="truth",
                    probability=predict_rows(model, tested),
                    held_out=True,
                    time_s="time_s" if fold == FINAL else pl.lit(None, pl.Float64),
                )
            )
    return Outcome(pl.concat(frames))


def _list_views(moments: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    yield from ((variant, moments.filter(view="rr")) for variant in ("baseline", "rr"))
    if "waveform" in moments["view"]:
        yield "waveform", choose_view(moments, "waveform")
