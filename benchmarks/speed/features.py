"""The 48 features of a 30-minute record, beside NeuroKit2's time domain and three spectra."""

import warnings
from collections.abc import Iterator

import numpy as np

from benchmarks.speed.rows import Bench, Row, check, race
from benchmarks.speed.scripts import neurokit_tables
from benchmarks.speed.timing import time_calls
from pafline.hrv.features import HrvWindow
from pafline.hrv.intervals import Intervals, clean_intervals
from pafline.hrv.names import FEATURES
from pafline.io.formats.wfdb.annotations import read_annotations

# Sinus rhythm with few gaps, where the two ways of bridging them matter least.
RECORDS = ("101", "103", "112", "115", "117", "122")
EQUAL = {"mean_nn_ms": "MeanNN", "sdnn_ms": "SDNN", "rmssd_ms": "RMSSD", "iqr_nn_ms": "IQRNN"}


def measure(bench: Bench) -> Iterator[Row]:
    def with_pafline(intervals: Intervals) -> dict[str, float]:
        return HrvWindow(intervals).features()

    def with_neurokit(intervals: Intervals) -> dict[str, float]:
        with warnings.catch_warnings(action="ignore"):
            return neurokit_tables.measure(intervals.nn_ms, intervals.time_s[intervals.kept])

    beats = (read_annotations(bench.data / "mitdb" / name, "atr") for name in RECORDS)
    records = [clean_intervals(annotations.beat_times_s) for annotations in beats]
    ours, theirs = (list(map(call, records)) for call in (with_pafline, with_neurokit))
    for name, mine, peers in zip(RECORDS, ours, theirs, strict=True):
        check(tuple(mine) == FEATURES and np.isfinite([*mine.values()]).all(), f"{name} has gaps")
        for ours_name, their_name in EQUAL.items():
            same = np.isclose(mine[ours_name], peers[f"HRV_{their_name}"])
            check(same, f"{ours_name} of {name} is not NeuroKit2's")
    # NeuroKit2 scales its other spectra in ways of its own, so all of ours meet its Welch.
    for method in ("fft", "welch", "lomb"):
        pairs = zip(ours, theirs, strict=True)
        ratio = np.median([a[f"{method}_hf_ms2"] / b["welch_HRV_HF"] for a, b in pairs])
        check(0.85 < ratio < 1.15, f"{method}_hf_ms2 is {ratio:.2f} times NeuroKit2's HF power")

    windows = [record for record in records for _ in range(4)]
    times_s = time_calls(bench.repeats, windows, with_pafline, with_neurokit) / len(windows)
    yield race("48 HRV features of 30 minutes", "NeuroKit2", times_s)
