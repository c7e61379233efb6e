"""The recordings on which the beat detector is tuned and measured, and their two halves."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

from pafline.arrays import AnyArray, FloatArray

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
TUNING, HELD_OUT = 0, 1
DATABASES = {
    "mitdb": ("*.hea", "atr"),
    "cpsc2021": ("*.hea", "atr"),
    "afpdb": ("[np]??.hea", "qrs"),
    "aftdb": ("*/*.hea", "qrs"),
}


@dataclass(frozen=True)
class Record:
    name: str
    leads: FloatArray  # (lead, sample)
    fs: float
    beats_s: FloatArray
    symbols: AnyArray

    def excerpt(self, start_s: float, stop_s: float, lead: int = 0) -> "Record":
        inside = (self.beats_s >= start_s) & (self.beats_s < stop_s)
        leads = self.leads[lead : lead + 1, round(start_s * self.fs) : round(stop_s * self.fs)]
        return Record(
            self.name, leads, self.fs, self.beats_s[inside] - start_s, self.symbols[inside]
        )

    def qrs_height(self, lead: int = 0) -> float:
        reach = round(0.05 * self.fs)
        around = np.round(self.beats_s * self.fs).astype(int)[:, None] + np.arange(
            -reach, reach + 1
        )
        return np.median(np.ptp(self.leads[lead].take(around, mode="clip"), axis=1))


def read_records(data: Path, database: str, half: int | None = None) -> list[Record]:
    pattern, annotator = DATABASES[database]
    headers = sorted((data / database).glob(pattern))
    if not headers:
        raise SystemExit(f"{data}: holds no {database}. Pass the folder that holds the databases.")
    records = []
    for place, header in enumerate(headers):
        if half in (None, _half(database, place, header)):
            name = str(header.with_suffix(""))
            record, notes = wfdb.rdrecord(name), wfdb.rdann(name, annotator)
            is_beat = np.isin(notes.symbol, BEAT_SYMBOLS)
            beats_s, symbols = notes.sample[is_beat] / record.fs, np.array(notes.symbol)[is_beat]
            leads = np.ascontiguousarray(np.nan_to_num(record.p_signal.T))
            records.append(Record(header.stem, leads, record.fs, beats_s, symbols))
    return records


def _half(database: str, place: int, header: Path) -> int:
    if database == "aftdb":
        return TUNING if header.parent.name == "learning-set" else HELD_OUT
    # Two successive afpdb records are one person. So are p01 and p37, which fall in one half.
    return (place // 2 if database == "afpdb" else place) % 2


def read_handheld(data: Path, half: int) -> Iterator[tuple[str, FloatArray, float]]:
    """Yield the class, lead and rate of every second cinc2017 record."""
    with (data / "cinc2017" / "REFERENCE-v3.csv").open(newline="") as file:
        rows = sorted(csv.reader(file))
    for name, label in rows[half::2]:
        record = wfdb.rdrecord(str(data / "cinc2017" / name))
        yield label, np.nan_to_num(record.p_signal[:, 0]), record.fs
