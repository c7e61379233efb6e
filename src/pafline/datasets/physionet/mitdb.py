"""The MIT-BIH Arrhythmia Database."""

from pathlib import Path

from pafline.datasets.base import Adapter, Download, Record, describe_record, find_paths

SAME_PERSON = {"202": "201"}


def list_records(folder: Path) -> list[Record]:
    return [
        describe_record(
            folder, name, subject=SAME_PERSON.get(name), beats=["atr"], rhythms="atr", lead="MLII"
        )
        for name in find_paths(folder, r"\d{3}")
    ]


ADAPTER = Adapter(
    list_records,
    credit="Moody and Mark, IEEE EMB Magazine 20(3):45, 2001",
    download=Download("mitdb/1.0.0", size_mb=95, pattern=r"RECORDS|\d{3}\.(hea|dat|atr)"),
)
