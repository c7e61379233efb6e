"""The training set of the PhysioNet/CinC Challenge 2017. It does not say who is who."""

import re
from pathlib import Path

from pafline.datasets.base import Adapter, Download, Label, Record, describe_record, find_paths
from pafline.errors import PaflineError
from pafline.io.storage.text import read_text

CLASSES = {"N": Label.NO_AF, "A": Label.PERSISTENT_AF, "O": Label.OTHER, "~": Label.NOISE}
_PATH = r"(training/|training2017/)?(A\d\d/)?A\d{5}"


def list_records(folder: Path) -> list[Record]:
    labels = _read_labels(folder)
    return [
        describe_record(folder, path, label=labels.get(path[-6:]))
        for path in find_paths(folder, _PATH)
    ]


def _read_labels(folder: Path) -> dict[str, Label]:
    """The labels' third revision, which the challenge's final scores used."""
    places = (folder / sub / "REFERENCE-v3.csv" for sub in ("", "training", "training2017"))
    path = next((place for place in places if place.is_file()), None)
    labels = {}
    for number, line in enumerate(read_text(path).splitlines() if path else (), start=1):
        if found := re.search(r"(A\d{5})\W+?([NAO~])\W*$", line.upper()):
            labels[found[1]] = CLASSES[found[2]]
        elif re.search(r"\w", line):
            raise PaflineError(
                f"{path}: line {number} is {line!r}, not a record and its class, as in "
                "'A00001,N'. Correct it, or download the file again."
            )
    return labels


ADAPTER = Adapter(
    list_records,
    credit="Clifford et al., Computing in Cardiology 44, 2017",
    download=Download(
        "challenge-2017/1.0.0",
        size_mb=170,
        pattern=r"(training/)?REFERENCE-v3\.csv|training/(A\d\d/)?A\d{5}\.(hea|mat)",
    ),
)
