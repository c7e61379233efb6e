"""The Normal Sinus Rhythm RR Interval Database: a day of beats from older people, no signals.

Its people are taken as without AF.
"""

from pathlib import Path

from pafline.datasets.base import Adapter, Download, Label, Record, describe_record, find_paths


def list_records(folder: Path) -> list[Record]:
    return [
        describe_record(folder, name, label=Label.NO_AF, beats=["ecg"])
        for name in find_paths(folder, r"nsr\d{3}")
    ]


ADAPTER = Adapter(
    list_records,
    credit="Stein (Washington University) and Goldsmith (Columbia-Presbyterian)",
    download=Download("nsr2db/1.0.0", size_mb=12, pattern=r"RECORDS|nsr\d{3}\.(hea|ecg)"),
    signals_optional=True,
)
