"""Evaluation of the beat network on strips of held-out people, with held-out noise added."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from pafline.ecg.beats import search_lead
from pafline.ecg.qrs.network import Weights
from pafline.evaluation.beat_matching import match_beats
from pafline.studies.beat_network.clips import FS_HZ, draft_of
from pafline.studies.beat_network.noises import add_noise, join_pieces
from pafline.studies.beat_network.samples import read_clips, read_noises

STRIP_S = 10
TOLERANCE_S = 0.075
SNR_DB = (6.0, 4.0)  # the mean and the standard deviation over strips


def try_network(
    weights: Weights, rows: pl.DataFrame, strips: int, rng: np.random.Generator
) -> Iterator[dict[str, Any]]:
    """Yield the counts of each strip under each noise, for the network and for the rules alone."""
    chosen = rows.filter(pl.col("kind") != "noise", pl.col("dataset").is_in(["mitdb", "chapman"]))
    chosen = chosen[np.sort(rng.permutation(chosen.height)[:strips])]
    about = chosen.select("dataset", "record", "subject").rows(named=True)
    for noise, pieces in read_noises(rows).items():
        for who, clip in zip(about, read_clips(chosen), strict=True):
            strip = clip.excerpt(0, STRIP_S, int(rng.integers(len(clip.leads))))
            if not strip.beats_s.size:
                continue
            added = join_pieces(pieces, STRIP_S * FS_HZ, rng)
            ecg = add_noise(strip, added, rng.normal(*SNR_DB)).leads[0]
            draft = draft_of(ecg, FS_HZ)
            found = {
                "network": search_lead(ecg, FS_HZ, weights=weights).peaks / FS_HZ,
                "rules": draft.beats / draft.fs,
            }
            for variant, times_s in found.items():
                match = match_beats(strip.beats_s, times_s, TOLERANCE_S)
                counts = {"tp": match.matched, "fp": match.false, "fn": match.missed}
                yield who | counts | {"variant": variant, "noise": noise}
