"""The windows of sinus rhythm that `screen` learns from and is scored on."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pafline.arrays import AnyArray
from pafline.ecg.spans import unite
from pafline.errors import RecordError
from pafline.risk.history import LEAST_READABLE_S
from pafline.risk.sinus import FEATURES, describe_sinus, find_af
from pafline.studies.shared.risk.records import read_reference, read_views

if TYPE_CHECKING:
    from pafline.datasets.source import RecordSource

LENGTHS_MIN = (30, 5)
MOST_WINDOWS = 48  # of each length in a record


def cut_windows(source: "RecordSource") -> dict[str, AnyArray]:
    af_s, unsteady_s = read_reference(source, "AFIB"), read_reference(source, "AFIB", "AFL")
    parts: list[dict[str, Any]] = []
    for view, history in read_views(source):
        if view == "rr":
            # AF that the detector misses would give the answer away, so the reference counts too.
            masked_s = unite(
                find_af(history), np.empty((0, 2)) if unsteady_s is None else unsteady_s
            )
        for length_min in LENGTHS_MIN:
            start_s, sinus_s, features = describe_sinus(history, masked_s, 60.0 * length_min)
            rows = np.flatnonzero(sinus_s >= LEAST_READABLE_S)
            rows = rows[:: max(1, -(-rows.size // MOST_WINDOWS))]
            fixed = {
                "view": view,
                "length_min": length_min,
                "shows_af": af_s is not None and af_s.size > 0,
            }
            parts.append(
                {name: np.full(rows.size, value) for name, value in fixed.items()}
                | {"start_s": start_s[rows], "sinus_s": sinus_s[rows]}
                | {name: features[name][rows].astype(np.float32) for name in FEATURES}
            )
    if not parts[0]["view"].size:
        raise RecordError("too little sinus rhythm: no half hour has 4 readable minutes of it.")
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
