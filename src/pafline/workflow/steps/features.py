"""RR intervals to the 48 features: a row for each window and normalization."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa

from pafline.errors import RecordError
from pafline.hrv.features import HrvWindow, split_into_windows
from pafline.hrv.intervals import Intervals
from pafline.hrv.names import FEATURES, NORMALIZATIONS
from pafline.io.tables import open_table, read_by_record, read_table, spare_pandas
from pafline.workflow.job import Job
from pafline.workflow.stale import remove_earlier_versions

SCHEMA = pa.schema(
    {
        "record": pa.string(),
        "normalization": pa.string(),
        "start_s": pa.float64(),
        "end_s": pa.float64(),
        "status": pa.string(),
        "coverage_fraction": pa.float64(),
        **dict.fromkeys(FEATURES, pa.float64()),
    }
)


def run(job: Job) -> None:
    spare_pandas()
    remove_earlier_versions([job.output("features")])
    records = read_table(job.input("records")).select(["record", "duration_s"])
    duration_s = dict(zip(*records.to_pydict().values(), strict=True))
    with open_table(job.output("features"), SCHEMA) as table:
        for record, rr in read_by_record(job.input("rr")):
            intervals = Intervals.from_table(rr)
            rows = _measure_record(intervals, duration_s[record], job.arguments)
            table.add_rows([{"record": record, **row} for row in rows])


def _measure_record(
    intervals: Intervals, duration_s: float, settings: Mapping[str, Any]
) -> Iterator[dict[str, Any]]:
    windows = split_into_windows(duration_s, settings["window_s"], settings["min_window_s"])
    for start_s, end_s in windows:
        window = intervals.between(start_s, end_s)
        coverage = min(1.0, window.nn_ms.sum() / 1000 / (end_s - start_s))
        place = {"start_s": start_s, "end_s": end_s, "coverage_fraction": coverage}
        for normalization in NORMALIZATIONS:
            try:
                _check_window(end_s - start_s, coverage, settings)
                series = (
                    window if normalization == "hrv" else window.normalized(settings["target_bpm"])
                )
                values = _measure(series, settings)
            except RecordError as error:
                values = {"status": str(error)}
            yield {"normalization": normalization, **place, **values}


def _check_window(length_s: float, coverage: float, settings: Mapping[str, Any]) -> None:
    if length_s < settings["min_window_s"]:
        raise RecordError(
            f"too short: {length_s:.0f} s, and the features need {settings['min_window_s']:g} s "
            "(features.min_window_s)."
        )
    if coverage < settings["min_coverage"]:
        raise RecordError(
            f"too few normal beats: they cover {coverage:.0%} of the window, and the features "
            f"need {settings['min_coverage']:.0%} (features.min_coverage)."
        )


def _measure(intervals: Intervals, settings: Mapping[str, Any]) -> dict[str, Any]:
    try:
        values = HrvWindow.from_settings(intervals, settings).features()
    except ValueError as error:
        raise RecordError(f"too few normal beats: {error}.") from error
    known = {name: value for name, value in values.items() if math.isfinite(value)}
    undefined = ", ".join(name for name in values if name not in known)
    return known | {"status": f"no variability: undefined are {undefined}." if undefined else "ok"}
