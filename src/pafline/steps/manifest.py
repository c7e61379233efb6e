"""The manifest of a data set: every record with its subject, its label and its status."""

import pyarrow as pa

from pafline.datasets.duplicates import find_duplicates, merge_people
from pafline.io.tables import open_table, read_table
from pafline.workflow.job import Job
from pafline.workflow.stale import remove_stale_parts


def run(job: Job) -> None:
    remove_stale_parts(job)
    records = pa.concat_tables(map(read_table, job.paths("records"))).sort_by("record")
    names = records["record"].to_pylist()
    listed, labels, subsets = zip(*(job.arguments["people"][name] for name in names), strict=True)
    duplicates = find_duplicates(records["sketch"].to_pylist())
    original = {copy: names[first] for first, copy in reversed(duplicates)}
    columns = {
        "subject": merge_people(listed, duplicates),
        "label": labels,
        "subset": subsets,
        "listed_subject": listed,
        "duplicate_of": [original.get(position) for position in range(len(names))],
    }
    for position, (name, values) in enumerate(columns.items(), start=1):
        records = records.add_column(position, name, pa.array(values, pa.string()))
    with open_table(job.output("manifest"), records.schema) as manifest:
        manifest.add_table(records)
