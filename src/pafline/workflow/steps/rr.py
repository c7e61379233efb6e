"""Beat times to RR intervals, each with the reason why it is dropped, if it is."""

import numpy as np
import pyarrow as pa

from pafline.hrv.intervals import clean_intervals
from pafline.io.tables import spare_pandas
from pafline.workflow.job import Job
from pafline.workflow.parts import Cursor, write_parts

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
    cleaning, beats = dict(job.arguments), Cursor(job.input("beats"))
    target_bpm, _ = cleaning.pop("target_bpm"), cleaning.pop("keys")

    def compute(record: str) -> dict[str, pa.Table]:
        if (rows := beats.take(record)) is None:
            return {}
        intervals = clean_intervals(rows["time_s"].to_numpy(), **cleaning)
        kept = intervals.kept
        normalized = intervals.normalized(target_bpm).rr_ms if kept.any() else None
        columns = {
            "record": pa.repeat(record, kept.size),
            "time_s": intervals.time_s,
            "rr_ms": intervals.rr_ms,
            "normalized_rr_ms": pa.nulls(kept.size) if normalized is None else normalized,
            "kept": kept,
            "dropped": pa.array(np.asarray(intervals.dropped, object), mask=kept),
        }
        return {"rr": pa.table(columns, schema=RR)}

    write_parts(job, {"rr": RR}, compute)
