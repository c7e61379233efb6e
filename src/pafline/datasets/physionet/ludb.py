"""The Lobachevsky University Database: 12-lead strips with the bounds of each wave.

Labels come from the headers, as in chapman. Neither the first nor the last beat of a strip is
marked.
"""

import re
from pathlib import Path

from pafline.datasets.base import Adapter, Download, Label, Record, describe_record, find_paths
from pafline.io.formats.wfdb.header import peek_header

# Each lead has an annotator of its name. They leave out a strip's first and last beats.
LEADS = ("ii", "i", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
CLASSES = {
    "fibrillation": (Label.PERSISTENT_AF, None),
    "flutter": (Label.OTHER, "flutter"),
    "sinus": (Label.NO_AF, None),
}
_PATH = r"(data/)?\d{1,3}"
_RHYTHM = re.compile(rf"rhythm:[^.]*?({'|'.join(CLASSES)})", re.IGNORECASE)


def list_records(folder: Path) -> list[Record]:
    records = []
    for path in find_paths(folder, _PATH):
        rhythm = _RHYTHM.search(peek_header(folder / f"{path}.hea").comments)
        label, subset = CLASSES[rhythm[1].lower()] if rhythm else (None, None)
        records.append(
            describe_record(folder, path, label=label, subset=subset, beats=LEADS, lead="ii")
        )
    return records


ADAPTER = Adapter(
    list_records,
    credit="Kalyakulina et al., IEEE Access 8:186181, 2020",
    download=Download(
        "ludb/1.0.1",
        size_mb=25,
        pattern=rf"RECORDS|ludb\.csv|{_PATH}\.(hea|dat|{'|'.join(LEADS)})",
    ),
)
