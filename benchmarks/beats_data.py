"""The recordings on which the beat detector is tuned and measured, and their two halves."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wfdb

from pafline.arrays import FloatArray
from pafline.io.formats.wfdb.annotations import BEAT_SYMBOLS
from pafline.studies.beat_network.clips import Clip
from pafline.studies.beat_network.noises import cut_handheld_noise, cut_holter_noise, cut_pure_noise
from pafline.studies.beat_network.study import NOISE_FOR_TRAINING

TUNING, HELD_OUT = 0, 1
DATABASES = {
    "mitdb": ("*.hea", "atr"),
    "cpsc2021": ("*.hea", "atr"),
    "afpdb": ("[np]??.hea", "qrs"),
    "aftdb": ("*/*.hea", "qrs"),
}


def read_records(data: Path, database: str, half: int | None = None) -> list[Clip]:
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
            records.append(Clip(leads, record.fs, beats_s, symbols))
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


def read_noises(data: Path) -> dict[str, FloatArray]:
    """Pieces of the recorded noise that the network has not heard, by kind."""
    handheld = (cut_handheld_noise(ecg, fs) for _, ecg, fs in read_handheld(data, HELD_OUT))
    holter = map(cut_holter_noise, read_records(data, "afpdb", HELD_OUT))
    found = {
        "recorded, handheld": np.array([piece for pieces in handheld for piece in pieces]),
        "recorded, Holter": np.array([piece for pieces in holter for piece in pieces]),
    }
    for name, kind in (("ma", "muscle"), ("em", "electrode motion")):
        record = wfdb.rdrecord(str(data / "nstdb" / name))
        pieces = cut_pure_noise(record.p_signal.T, record.fs)
        found[f"nstdb, {kind}"] = np.array(pieces[int(NOISE_FOR_TRAINING * len(pieces)) + 1 :])
    return found
