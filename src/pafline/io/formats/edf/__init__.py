"""Reading EDF, EDF+ and BDF (Kemp et al. 1992, Kemp and Olivan 2003)."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pafline.errors import RecordError
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.edf.records import DataRecords, read_number, read_text
from pafline.io.formats.edf.signals import Signals

_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")


class EdfAnnotation(NamedTuple):
    onset_s: float  # from the first sample
    duration_s: float | None  # None if the file gives none
    text: str


def open_file(path: Path, wish: Wish) -> Channels:
    return open_edf(path)


def read_edf_annotations(path: Path) -> list[EdfAnnotation]:
    """The annotations of an EDF+ or BDF+ file, in order. The file need not have a signal."""
    with _explained(path):
        return _read_annotations(DataRecords(path))


def open_edf(path: Path) -> Channels:
    """The channels of an EDF or BDF file. Time between discontinuous data records is NaN."""
    with _explained(path):
        edf = DataRecords(path)
        signals = Signals(edf)
        channels, start_time = signals.list_channels(), edf.read_start()
    return Channels(path.name, channels, signals.read, tuple(edf.notes), start_time, signals.gaps_s)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise RecordError(
            f"unreadable: {path.name} is not valid EDF or BDF ({str(error)[:80]}). Export it again."
        ) from error


def _read_annotations(edf: DataRecords) -> list[EdfAnnotation]:
    found, origin_s = [], None
    for first in range(0, edf.records if edf.tracks else 0, 4096):
        for track in edf.read_bytes(edf.tracks, first, min(first + 4096, edf.records)):
            for onset, duration, texts in _ANNOTATION.findall(track.tobytes()):
                if origin_s is None:  # the first one says when the first data record starts
                    origin_s = read_number(onset) if edf.signals and texts[:1] == b"\x14" else 0.0
                times_s = read_number(onset) - origin_s, read_number(duration) if duration else None
                found += [EdfAnnotation(*times_s, read_text(t)) for t in texts.split(b"\x14") if t]
    return sorted(found, key=lambda annotation: annotation.onset_s)
