"""Records to the segments that one study learns from."""

import pyarrow as pa

from pafline.errors import RecordError
from pafline.io.guard import guarding
from pafline.io.storage.faults import is_passing_fault
from pafline.studies import load_study
from pafline.workflow.job import Job
from pafline.workflow.parts import write_parts
from pafline.workflow.records import Pack


@guarding()
def run(job: Job) -> None:
    study, pack = load_study(job.wildcards["study"]), Pack(job)
    own = study.segment_schema()
    common = {"record": pa.string(), "segment": pa.int32(), "status": pa.string()}
    schema = pa.schema([*pa.schema(common), *own])

    def compute(record: str) -> dict[str, pa.Table]:
        try:
            columns = study.cut(pack.open(record))
        except RecordError as error:
            if is_passing_fault(error):
                raise
            print(error)
            row = {"record": record, "status": str(error)}
            return {"segments": pa.Table.from_pylist([row], schema)}
        count = len(columns[own.names[0]])
        rows = {"record": [record] * count, "status": ["ok"] * count, "segment": range(count)}
        return {"segments": pa.table({**rows, **columns}, schema=schema)}

    write_parts(job, {"segments": schema}, compute)
