"""The records of a per-record job, with what earlier jobs have stored of them."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pafline.datasets.source import RecordSource
from pafline.engine.recording import Item
from pafline.errors import explain
from pafline.io.storage.array_tables import unpack_fields
from pafline.io.storage.faults import is_passing_fault
from pafline.workflow.job import Job
from pafline.workflow.parts import Cursor


class Pack:
    """Its records must be opened in the order of their names."""

    def __init__(self, job: Job) -> None:
        self._given = job.arguments
        self._entries = {entry["name"]: entry for entry in job.arguments["records"]}
        self._cursors = {table: Cursor(job.input(table)) for table in job.inputs}

    def open(self, record: str) -> RecordSource:
        @cache
        def read_stored(table: str) -> Mapping[str, Any] | None:
            rows = self._cursors[table].take(record) if table in self._cursors else None
            return None if rows is None else unpack_fields(rows)

        folder, review = Path(self._given["folder"]), self._given["reviews"].get(record)
        entry, lead = self._entries[record], self._given["lead"]
        return RecordSource(
            folder,
            entry,
            lead,
            read_stored,
            review and Path(review),
            self._given["references"].get(record),
        )


def to_item(source: RecordSource) -> Item:
    """The record as `analyze` would list it."""
    return Item(
        source.name, source.file_stem, source.path, source.problem, source.options, source.listed
    )


def explain_content_fault(error: Exception) -> str:
    """Only a fault of a file's content is a result. A retry may heal any other."""
    if isinstance(error, OSError) or is_passing_fault(error):
        raise error
    return explain(error)
