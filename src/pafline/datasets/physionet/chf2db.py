"""The Congestive Heart Failure RR Interval Database: a day of beats each, taken as without AF.

A record may be PhysioNet's `.ecg` file, or a CSV of its intervals such as `chf201.csv`.
"""

import re
from dataclasses import replace
from pathlib import Path

from pafline.datasets.base import Adapter, Download, Label, Record, describe_record, find_paths
from pafline.datasets.cohort import records as cohort

_NAME = r"chf\d{3}"


def list_records(folder: Path) -> list[Record]:
    """A record is PhysioNet's `.ecg` file, or else a CSV of its intervals."""
    records = {
        name: describe_record(folder, name, label=Label.NO_AF, beats=["ecg"])
        for name in find_paths(folder, _NAME)
    }
    tables = {file.stem for file in folder.glob("*.csv") if re.fullmatch(_NAME, file.stem)}
    if tables := {name for name in tables if not (name in records and records[name].beats)}:
        listed = (record for record in cohort.list_records(folder) if record.name in tables)
        records |= {record.name: replace(record, label=Label.NO_AF) for record in listed}
    return [records[name] for name in sorted(records)]


ADAPTER = Adapter(
    list_records,
    credit="Goldsmith (Columbia-Presbyterian)",
    download=Download("chf2db/1.0.0", size_mb=7, pattern=rf"RECORDS|{_NAME}\.(hea|ecg)"),
    signals_optional=True,
)
