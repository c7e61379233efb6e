"""The China Physiological Signal Challenge 2021.

The first number of a record's name is the person.
"""

from pathlib import Path

from pafline.datasets.base import (
    CLASSES,
    Adapter,
    Download,
    Record,
    describe_record,
    find_paths,
)
from pafline.io.formats.wfdb.header import peek_header

_PATH = r"(Training_set_I{1,2}/)?data_\d+_\d+"


def list_records(folder: Path) -> list[Record]:
    records = []
    for path in find_paths(folder, _PATH):
        comments = peek_header(folder / f"{path}.hea").comments
        records.append(
            describe_record(
                folder,
                path,
                subject=path.split("_")[-2],
                label=next((label for words, label in CLASSES.items() if words in comments), None),
                beats=["atr"],
                rhythms="atr",
                lead="II",
            )
        )
    return records


ADAPTER = Adapter(
    list_records,
    credit="China Physiological Signal Challenge 2021",
    download=Download("cpsc2021/1.0.0", size_mb=1400, pattern=rf"RECORDS|{_PATH}\.(hea|dat|atr)"),
)
