"""The MIT-BIH Atrial Fibrillation Database. Its `.atr` files hold rhythms and no beats."""

from pathlib import Path

from pafline.datasets.base import Adapter, Download, Record, describe_record, find_paths


def list_records(folder: Path) -> list[Record]:
    return [
        describe_record(folder, name, beats=["qrsc", "qrs"], rhythms="atr")
        for name in find_paths(folder, r"\d{5}")
    ]


ADAPTER = Adapter(
    list_records,
    credit="Moody and Mark, Computers in Cardiology 10:227, 1983",
    download=Download("afdb/1.0.0", size_mb=640, pattern=r"RECORDS|\d{5}\.(hea|dat|atr|qrsc?)"),
    signals_optional=True,
)
