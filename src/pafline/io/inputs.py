"""Opening a recording in any format."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pafline.errors import RecordError
from pafline.io.channels import to_signal
from pafline.io.wfdb_annotations import read_annotations
from pafline.io.wfdb_header import peek_header, read_header
from pafline.io.wfdb_signals import open_signals
from pafline.recordings import BeatSeries, Signal


@dataclass(frozen=True)
class Input:
    name: str
    path: Path
    problem: str | None = None


def find_inputs(paths: list[Path], annotator: str | None = None) -> list[Input]:
    found = []
    for path in map(Path, paths):
        found += sorted([*path.rglob("*.hea"), *path.rglob("*.csv")]) if path.is_dir() else [path]
    return [Input(path.stem, path) for path in found]


def open_input(
    path: Path, *, fs: float | None = None, lead: str | None = None, annotator: str | None = None
) -> Signal | BeatSeries:
    if path.suffix == ".csv":
        table = np.genfromtxt(path, delimiter=",", names=True)
        names = table.dtype.names or ()
        if names in (("rr_ms",), ("time_s",)):
            values = table[names[0]]
            times_s = values if names[0] == "time_s" else np.cumsum([0, *values]) / 1000
            return BeatSeries(times_s, float(times_s[-1]))
        if fs is None and "time_s" not in names:
            raise RecordError(f"ambiguous: {path.name} has no sampling rate. Pass --fs.")
        fs = fs or round(1 / np.diff(table["time_s"]).mean())
        return Signal.from_array(np.array([table[n] for n in names if n != "time_s"]), fs)
    record = path.with_suffix("")
    header = read_header(record)
    files = peek_header(header.path).signal_files
    if not annotator and files and (path.parent / files[0]).is_file():
        source = open_signals(header)
        return to_signal(source, *source.choose(lead))
    annotator = annotator or ("qrs" if record.with_suffix(".qrs").is_file() else "atr")
    marks = read_annotations(record, annotator, fs)
    return BeatSeries(marks.beat_times_s, marks.duration_s)
