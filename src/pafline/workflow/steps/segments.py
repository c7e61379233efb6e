"""Recordings to the segments that one study learns from."""

from pathlib import Path

import pyarrow as pa

from pafline.datasets.source import RecordSource
from pafline.errors import RecordError
from pafline.io.tables import open_table
from pafline.studies import load_study
from pafline.workflow.job import Job
from pafline.workflow.stale import remove_earlier_versions


def run(job: Job) -> None:
    remove_earlier_versions([job.output("segments")])
    study = load_study(job.wildcards["study"])
    own = study.segment_schema()
    common = {"record": pa.string(), "segment": pa.int32(), "status": pa.string()}
    schema = pa.schema([*pa.schema(common), *own])
    with open_table(job.output("segments"), schema) as table:
        for entry in job.arguments["records"]:
            source = RecordSource(Path(job.arguments["folder"]), entry, job.arguments["lead"])
            try:
                columns = study.cut(source)
            except RecordError as error:
                print(error)
                table.add_rows([{"record": source.name, "status": str(error)}])
                continue
            count = len(columns[own.names[0]])
            rows = {"record": [source.name] * count, "status": ["ok"] * count}
            table.add({**rows, "segment": range(count), **columns})
