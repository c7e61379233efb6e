"""One record's way from ECG to features, stored for the figures of `onset_hrv`."""

import numpy as np
import polars as pl

from pafline.errors import RecordError
from pafline.hrv.features import HrvWindow
from pafline.hrv.intervals import Intervals
from pafline.hrv.spectra import TOP_HZ
from pafline.studies.base import RECORD, Material

STRIP_S = 10.0


def choose_exhibits(material: Material, samples: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Show a record before an onset that has a middling number of dropped intervals."""
    candidates = samples.filter(truth=1, normalization="hrv").sort("coverage_fraction", *RECORD)
    shown = candidates.row(candidates.height // 2, named=True)
    name = {key: shown[key] for key in RECORD}
    in_window = pl.col("time_s").is_between(shown["start_s"], shown["end_s"], closed="left")
    rr = material.scan("rr").filter(in_window, **name).collect().drop("label", "subset")
    intervals = Intervals.from_table(rr)

    window = HrvWindow.from_settings(intervals, material.settings["features"])
    spectra = pl.concat(
        pl.DataFrame(spectrum._asdict()).with_columns(method=pl.lit(method))
        for method, spectrum in window.spectra().items()
    )
    node_hz = window.fs / 2 / len(window.packets_ms2)
    nodes = window.packets_ms2[: int(TOP_HZ / node_hz) + 1]
    packets = pl.DataFrame({"low_hz": np.arange(len(nodes)) * node_hz, "power_ms2": nodes.tolist()})
    return {
        "example_rr": rr,
        "example_spectra": spectra.filter(pl.col("hz") <= TOP_HZ),
        "example_packets": packets,
        "example_ecg": _cut_strip(material, name, intervals),
    }


def _cut_strip(material: Material, name: dict[str, str], intervals: Intervals) -> pl.DataFrame:
    """The ECG around the middle one of the early beats. No rows for a record without a signal."""
    early_s = intervals.time_s[intervals.dropped == "early"]
    around_s = early_s if early_s.size else intervals.time_s
    source = material.open_record(*name.values())
    try:
        fs = source.recording.fs
        start = max(0, round((around_s[around_s.size // 2] - STRIP_S / 2) * fs))
        strip = source.ecg_mv[start : start + round(STRIP_S * fs)]
    except RecordError:
        return pl.DataFrame(schema={"time_s": pl.Float64, "ecg_mv": pl.Float32})
    return pl.DataFrame({"time_s": (start + np.arange(strip.size)) / fs, "ecg_mv": strip})
