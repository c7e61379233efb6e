"""The MIT-BIH Supraventricular Arrhythmia Database: half hours with typed beats.

It marks no rhythms, so its records have no label: nobody has said that they are free of AF.
"""

from pathlib import Path

from pafline.datasets.base import Adapter, Download, Record, describe_record, find_paths

_NAME = r"8\d\d"


def list_records(folder: Path) -> list[Record]:
    return [describe_record(folder, name, beats=["atr"]) for name in find_paths(folder, _NAME)]


ADAPTER = Adapter(
    list_records,
    credit="Greenwald, PhD thesis, Harvard-MIT, 1990",
    download=Download("svdb/1.0.0", size_mb=55, pattern=rf"RECORDS|{_NAME}\.(hea|dat|atr)"),
)
