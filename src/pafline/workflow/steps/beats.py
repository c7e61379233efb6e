"""Recordings to beat times, and a row for each record that says how it went."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from pafline.arrays import FloatArray
from pafline.datasets.duplicates import sketch_series
from pafline.datasets.source import RecordSource
from pafline.errors import RecordError
from pafline.io.tables import open_table, spare_pandas
from pafline.workflow.job import Job
from pafline.workflow.stale import remove_earlier_versions

BEATS = pa.schema({"record": pa.string(), "time_s": pa.float64()})
RECORDS = pa.schema(
    {
        "record": pa.string(),
        "status": pa.string(),
        "duration_s": pa.float64(),
        "fs_hz": pa.float64(),
        "lead": pa.string(),
        "beat_source": pa.string(),
        "beats": pa.int64(),
        "sketch": pa.list_(pa.uint64()),
    }
)


def run(job: Job) -> None:
    spare_pandas()
    remove_earlier_versions(map(Path, job.outputs.values()))
    folder, lead = Path(job.arguments["folder"]), job.arguments["lead"]
    with (
        open_table(job.output("beats"), BEATS) as beats,
        open_table(job.output("records"), RECORDS) as records,
    ):
        for entry in job.arguments["records"]:
            source = RecordSource(folder, entry, lead)
            try:
                times_s = source.find_beats()
                row = _describe(source, times_s)
            except RecordError as error:
                print(error)
                row = {"status": str(error)}
            else:
                beats.add({"record": pa.repeat(source.name, times_s.size), "time_s": times_s})
            records.add_rows([{"record": source.name, **row}])


def _describe(source: RecordSource, times_s: FloatArray) -> dict[str, Any]:
    row: dict[str, Any] = {"status": "ok", "duration_s": source.duration_s, "beats": times_s.size}
    if source.beat_source == "detector":
        row |= {"fs_hz": source.recording.fs, "lead": source.recording.names[source.lead]}
    else:
        row |= {"fs_hz": source.beat_annotations.fs}
    return row | {"beat_source": source.beat_source, "sketch": _sketch(source, times_s)}


def _sketch(source: RecordSource, times_s: FloatArray) -> list[int]:
    """What identifies the record's content: its signal if that can be read, or else its beats."""
    try:
        return sketch_series(source.ecg_mv, resolution=0.001)
    except RecordError:
        return sketch_series(times_s, resolution=0.001)
