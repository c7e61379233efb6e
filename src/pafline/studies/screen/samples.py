"""The windows of sinus rhythm that `screen` learns from and is scored on."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pafline.arrays import AnyArray
from pafline.ecg.spans import intersect, unite
from pafline.errors import RecordError
from pafline.risk.history import LEAST_READABLE_S
from pafline.risk.sinus import FEATURES, describe_sinus
from pafline.studies.shared.risk.records import find_unsteady, read_views

if TYPE_CHECKING:
    from pafline.datasets.source import RecordSource

LENGTHS_MIN = (30, 5)
MOST_WINDOWS = 48  # of each length in a record


def cut_windows(source: "RecordSource") -> dict[str, AnyArray]:
    labels = source.rhythm_labels
    # AF would give the answer away, so what the detector or anybody else has seen is masked.
    masked_s = unite(source.rhythm.af_s, find_unsteady(labels))
    # The detector's findings are no label: ectopy causes its false episodes, and is a feature.
    shows_af = intersect(labels.af_s, labels.checked_s).size > 0
    parts: list[dict[str, Any]] = []
    for view, history in read_views(source):
        for length_min in LENGTHS_MIN:
            start_s, sinus_s, features = describe_sinus(history, masked_s, 60.0 * length_min)
            rows = np.flatnonzero(sinus_s >= LEAST_READABLE_S)
            rows = rows[:: max(1, -(-rows.size // MOST_WINDOWS))]
            fixed = {"view": view, "length_min": length_min, "shows_af": shows_af}
            parts.append(
                {name: np.full(rows.size, value) for name, value in fixed.items()}
                | {"start_s": start_s[rows], "sinus_s": sinus_s[rows]}
                | {name: features[name][rows].astype(np.float32) for name in FEATURES}
            )
    if not parts[0]["view"].size:
        raise RecordError("too little sinus rhythm: no half hour has 4 readable minutes of it.")
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
