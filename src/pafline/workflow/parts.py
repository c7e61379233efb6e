"""Writing the parts of a per-record job, with no record computed twice.

A part lists the key of each of its records. When a pack gains, loses or changes a record, its old
part is set aside, and the new one takes the rows of all other records from there.
"""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pafline.io.tables import open_table, read_by_record
from pafline.workflow.job import Job
from pafline.workflow.presence import requiring_files
from pafline.workflow.stale import aside_for, remove_earlier_versions

_KEYS = b"pafline_record_keys"


class Cursor:
    """Hands out a part's records, which must be asked for in the order of their names."""

    def __init__(self, path: Path) -> None:
        self._records = read_by_record(path)
        self._held: tuple[str, pa.Table] | None = None

    def take(self, record: str) -> pa.Table | None:
        """None for a record without rows."""
        while self._held is None or self._held[0] < record:
            self._held = next(self._records, None)
            if self._held is None:
                return None
        return self._held[1] if self._held[0] == record else None


def write_parts(
    job: Job,
    schemas: Mapping[str, pa.Schema],
    compute: Callable[[str], Mapping[str, pa.Table]],
) -> None:
    """Write the outputs named in `schemas`. `compute` gives one record's rows for any of them."""
    keys: dict[str, str] = job.arguments["keys"]
    outputs = {name: job.output(name) for name in schemas}
    remove_earlier_versions(outputs.values())
    earlier = _find_earlier(list(outputs.values()), keys)
    cursors = {
        part: {name: Cursor(aside_for(path).with_name(part)) for name, path in outputs.items()}
        for part in set(earlier.values())
    }
    with ExitStack() as stack:
        tables = {
            name: stack.enter_context(
                open_table(path, schemas[name].with_metadata({_KEYS: json.dumps(keys)}))
            )
            for name, path in outputs.items()
        }
        for record in sorted(keys):
            if record in earlier:
                made = {name: old.take(record) for name, old in cursors[earlier[record]].items()}
            else:
                print(f"computing {record!a}", flush=True)
                with requiring_files(job.arguments, record):
                    made = dict(compute(record))
            for name, rows in made.items():
                if rows is not None and rows.num_rows:
                    tables[name].add_table(rows)


def _find_earlier(outputs: list[Path], keys: Mapping[str, str]) -> dict[str, str]:
    """For each record that was computed before under its present key, the name of that part."""
    found: dict[str, str] = {}
    for path in sorted(aside_for(outputs[0]).parent.glob("[!.]*.parquet")):
        with suppress(OSError, KeyError, TypeError, pa.ArrowInvalid):
            listed = json.loads(pq.read_metadata(path.absolute()).metadata[_KEYS])
            same = [record for record, key in listed.items() if keys.get(record) == key]
            if same and all(aside_for(other).with_name(path.name).is_file() for other in outputs):
                found |= dict.fromkeys(same, path.name)
    return found
