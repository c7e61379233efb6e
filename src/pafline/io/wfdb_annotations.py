"""Reading beats and rhythms from a WFDB annotation file."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from pafline.arrays import AnyArray, FloatArray, IntArray
from pafline.errors import RecordError
from pafline.io.wfdb_signals import read_header, unreadable

BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")


class Rhythm(NamedTuple):
    name: str  # as annotated, without the bracket: N, AFIB, AFL, ...
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Annotations:
    samples: IntArray
    symbols: AnyArray
    notes: AnyArray
    subtypes: IntArray
    fs: float
    duration_s: float  # of the record; up to the last annotation if the header does not say

    @property
    def beat_times_s(self) -> FloatArray:
        return np.unique(self.samples[np.isin(self.symbols, BEAT_SYMBOLS)]) / self.fs

    @property
    def rhythms(self) -> list[Rhythm]:
        """Each annotated rhythm, which lasts until the next. Other notes are passed over."""
        marks = np.flatnonzero(np.char.startswith(self.notes, "("))
        edges = [*(self.samples[marks] / self.fs).tolist(), self.duration_s]
        return [Rhythm(str(self.notes[at])[1:], *edges[i : i + 2]) for i, at in enumerate(marks)]


def read_annotations(record: Path, annotator: str) -> Annotations:
    header = read_header(record)
    path = record.with_name(f"{record.name}.{annotator}")
    if not path.is_file():
        raise RecordError(f"missing: {path.name} is not there. Copy it beside its header.")
    content = path.read_bytes()
    if len(content) % 2 or not content.endswith(b"\0\0"):
        raise RecordError(f"truncated: {path.name} has no end mark. Copy or download it again.")
    try:
        read = wfdb.rdann(str(record), annotator)
    except Exception as error:  # wfdb raises whatever its parser trips over
        raise unreadable(path.name, record, error) from error
    fs = float(read.fs or header.fs)
    last_s = (read.sample.max() + 1) / fs if read.sample.size else 0.0
    return Annotations(
        samples=read.sample.astype(np.int64),
        symbols=np.array(read.symbol, dtype=str),
        notes=np.array([note.strip("\0 ") for note in read.aux_note], dtype=str),
        subtypes=read.subtype.astype(np.int64),
        fs=fs,
        duration_s=float((header.sig_len or 0) / header.fs or last_s),
    )
