"""Beat times to RR intervals, each with the reason why it is dropped, if it is."""

import numpy as np
import pyarrow as pa

from pafline.hrv.intervals import clean_intervals
from pafline.io.tables import open_table, read_by_record, spare_pandas
from pafline.workflow.job import Job
from pafline.workflow.stale import remove_earlier_versions

RR = pa.schema(
    {
        "record": pa.string(),
        "time_s": pa.float64(),
        "rr_ms": pa.float64(),
        "normalized_rr_ms": pa.float64(),
        "kept": pa.bool_(),
        "dropped": pa.string(),
    }
)


def run(job: Job) -> None:
    spare_pandas()
    remove_earlier_versions([job.output("rr")])
    cleaning = dict(job.arguments)
    target_bpm = cleaning.pop("target_bpm")
    with open_table(job.output("rr"), RR) as table:
        for record, beats in read_by_record(job.input("beats")):
            intervals = clean_intervals(beats["time_s"].to_numpy(), **cleaning)
            kept = intervals.kept
            normalized = intervals.normalized(target_bpm).rr_ms if kept.any() else None
            table.add(
                {
                    "record": pa.repeat(record, kept.size),
                    "time_s": intervals.time_s,
                    "rr_ms": intervals.rr_ms,
                    "normalized_rr_ms": pa.nulls(kept.size) if normalized is None else normalized,
                    "kept": kept,
                    "dropped": pa.array(np.asarray(intervals.dropped, object), mask=kept),
                }
            )
