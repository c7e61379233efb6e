"""The manifest of a data set: every record with its subject, its label and its status."""

import numpy as np
import pyarrow as pa

from pafline.datasets.duplicates import find_duplicates, merge_people
from pafline.io.tables import open_table, read_table, spare_pandas
from pafline.workflow.job import Job
from pafline.workflow.stale import remove_stale_parts


def run(job: Job) -> None:
    spare_pandas()
    remove_stale_parts(job)
    records = pa.concat_tables(map(read_table, job.paths("records"))).sort_by("record")
    names = records["record"].to_pylist()
    listed, labels, subsets = zip(*(job.arguments["people"][name] for name in names), strict=True)
    duplicates = find_duplicates(_keep_shared(records["sketch"].combine_chunks()))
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


def _keep_shared(sketches: pa.ListArray) -> list[list[int]]:
    """Each sketch without the hashes that no other has, which are nearly all."""
    hashes, owners = sketches.flatten().to_numpy(), sketches.value_parent_indices().to_numpy()
    ordered = np.sort(hashes)
    shared = np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]])
    kept: list[list[int]] = [[] for _ in range(len(sketches))]
    for owner, value in zip(owners[shared].tolist(), hashes[shared].tolist(), strict=True):
        kept[owner].append(value)
    return kept
