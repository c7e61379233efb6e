"""Paired differences between the variants of `onset_hrv`, on the same resamples of people."""

from collections.abc import Iterator

import polars as pl

from pafline.evaluation.intervals import estimate_mean
from pafline.studies.base import RECORD, Score, name_datasets
from pafline.studies.onset_hrv.terms import FORECAST, IS_EXTERNAL
from pafline.studies.shared.risk.rivals import score_gains


def compare_variants(predictions: pl.DataFrame, resamples: int) -> Iterator[tuple[str, Score]]:
    """The gain from heart-rate normalization, and that of pafline's model over its rivals."""
    variants = predictions["variant"].unique(maintain_order=True).to_list()
    pairs = [(name, "hrv", name[1:]) for name in variants if name.startswith("nhrv")]
    for view in ("rr", "waveform"):
        rivals = {"paper": "nhrv_zscore", "baseline": f"{FORECAST}_baseline"}
        pairs += [(f"{FORECAST}_{view}", *rival) for rival in rivals.items()]
    for variant, word, rival in pairs:
        theirs = predictions.filter(variant=rival).select(*RECORD, "time_s", baseline="probability")
        paired = predictions.filter(variant=variant).join(
            theirs, on=[*RECORD, "time_s"], nulls_equal=True, maintain_order="left"
        )
        if (own := paired.filter(~IS_EXTERNAL)).height:
            ours, other = (
                ((own[name] >= 0.5) == (own["truth"] == 1)).cast(pl.Float64).to_numpy()
                for name in ("probability", "baseline")
            )
            gain = estimate_mean(ours - other, own["subject"].to_numpy().astype(str), resamples)
            yield variant, Score(name_datasets(own), f"accuracy_over_{word}", gain)
        for metric, rows in (("auc", own), ("holter_auc", paired.filter(IS_EXTERNAL))):
            for _, _, gain in score_gains(metric, rows, resamples):
                yield variant, Score(name_datasets(rows), f"{metric}_over_{word}", gain)
