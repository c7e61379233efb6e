"""The MIT-BIH Noise Stress Test Database: three noises, and two mitdb records with noise added.

The records `118e..` and `119e..` are of the same people as mitdb's 118 and 119.
"""

from pathlib import Path

from pafline.datasets.base import Adapter, Download, Label, Record, describe_record, find_paths

NOISES = ("bw", "em", "ma")  # baseline wander, electrode motion, muscle
_PATH = rf"{'|'.join(NOISES)}|11[89]e(\d\d|_6)"


def list_records(folder: Path) -> list[Record]:
    return [
        describe_record(folder, name, label=Label.NOISE)
        if name in NOISES
        else describe_record(folder, name, subject=name[:3], beats=["atr"], lead="MLII")
        for name in find_paths(folder, _PATH)
    ]


ADAPTER = Adapter(
    list_records,
    credit="Moody, Muldrow and Mark, Computers in Cardiology 11:381, 1984",
    download=Download("nstdb/1.0.0", size_mb=30, pattern=rf"RECORDS|({_PATH})\.(hea|dat|atr)"),
)
