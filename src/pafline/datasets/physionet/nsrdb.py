"""The MIT-BIH Normal Sinus Rhythm Database."""

from pathlib import Path

from pafline.datasets.base import Adapter, Download, Label, Record, describe_record, find_paths


def list_records(folder: Path) -> list[Record]:
    return [
        describe_record(folder, name, label=Label.NO_AF, beats=["atr"])
        for name in find_paths(folder, r"\d{5}")
    ]


ADAPTER = Adapter(
    list_records,
    credit="Beth Israel Hospital Arrhythmia Laboratory",
    download=Download("nsrdb/1.0.0", size_mb=610, pattern=r"RECORDS|\d{5}\.(hea|dat|atr)"),
    signals_optional=True,
)
