"""Long two-lead records, made by joining afpdb's half hours end to end."""

from itertools import cycle, islice
from pathlib import Path

import numpy as np

from pafline.arrays import FloatArray
from pafline.io.formats.wfdb.annotations import read_annotations

FS = 128
PIECE_S = 1800
PIECES_A_DAY = 48
DAY_BYTES = 86_400 * FS * 2 * 2  # two leads of 16 bits


def write_header(record: Path, days: int = 1) -> Path:
    leads = "".join(f"{record.name}.dat 16 200/mV 12 0 0 0 0 ECG{lead}\n" for lead in (0, 1))
    header = record.with_suffix(".hea")
    header.write_text(f"{record.name} 2 {FS} {days * 86_400 * FS}\n{leads}")
    return header


def write_holter(afpdb: Path, record: Path, days: int = 1, first: int = 0) -> FloatArray:
    """Write one day, from afpdb's `first` record on, `days` times. Gives its annotated beats."""
    pieces = sorted(afpdb.glob("[np][0-9][0-9].dat"))[::2]  # one of each person's two
    day = list(islice(cycle(pieces), first, first + PIECES_A_DAY))
    with record.with_suffix(".dat").open("wb") as file:
        for piece in day * days:
            file.write(piece.read_bytes()[: DAY_BYTES // PIECES_A_DAY])
    write_header(record, days)
    beats_s = [read_annotations(piece.with_suffix(""), "qrs").beat_times_s for piece in day]
    return np.concatenate([s + PIECE_S * at for at, s in enumerate(beats_s * days)])
