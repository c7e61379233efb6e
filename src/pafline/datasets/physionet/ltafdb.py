"""The Long Term AF Database."""

from pathlib import Path

from pafline.datasets.base import Adapter, Download, Record, describe_record, find_paths


def list_records(folder: Path) -> list[Record]:
    return [
        describe_record(folder, name, beats=["atr", "qrs"], rhythms="atr")
        for name in find_paths(folder, r"\d{2,3}")
    ]


ADAPTER = Adapter(
    list_records,
    credit="Petrutiu et al., Europace 9:466, 2007",
    download=Download("ltafdb/1.0.0", size_mb=3600, pattern=r"RECORDS|\d+\.(hea|dat|atr|qrs)"),
    signals_optional=True,
)
