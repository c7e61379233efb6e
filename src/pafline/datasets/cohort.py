"""A user's own cohort: a folder of WFDB records, with `labels.csv` if they are labelled."""

import re
from pathlib import Path

from pafline.datasets.base import Adapter, Label, Record, describe_record, find_paths
from pafline.errors import PaflineError
from pafline.io.text import read_rows
from pafline.spelling import suggest

LABELS_FILE = "labels.csv"


def list_records(folder: Path) -> list[Record]:
    paths = find_paths(folder, r"[^.](.*[^/])?")
    table = folder / LABELS_FILE
    rows = _read_labels(table) if table.is_file() else {}
    found = {path.rpartition("/")[2] for path in paths}
    records = []
    for path in paths + sorted(rows.keys() - found):
        subject, label = rows.get(path.rpartition("/")[2], (None, None))
        records.append(
            describe_record(
                folder, path, subject=subject, label=label, beats=["atr", "qrs"], rhythms="atr"
            )
        )
    # The signal files and the segments of a record may have names of their own.
    parts = {
        stem
        for record in records
        for file in record.files
        if (stem := file.rpartition(".")[0]) != record.path
    }
    return [record for record in records if record.path not in parts or record.name in rows]


def _read_labels(path: Path) -> dict[str, tuple[str, Label | None]]:
    rows: dict[str, tuple[str, Label | None]] = {}
    choices = [label.value for label in Label]
    for line, row in read_rows(path, ("record", "subject", "label")):
        name = row["record"].removesuffix(".hea").rpartition("/")[2]
        label = re.sub(r"[\s-]+", "_", row["label"].lower())
        where = f"{path}: line {line}"
        if not name or not row["subject"]:
            raise PaflineError(
                f"{where} lacks its record or its subject. Fill both in: "
                "the subject keeps a person on one side of every split."
            )
        if label and label not in choices:
            raise PaflineError(f"{where} has the label {row['label']!r}. {suggest(label, choices)}")
        entry = (row["subject"], Label(label) if label else None)
        if rows.setdefault(name, entry) != entry:
            raise PaflineError(f"{where} contradicts an earlier row on {name!r}. Remove one.")
    return rows


ADAPTER = Adapter(list_records)
