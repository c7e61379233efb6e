"""BIDS physiological recordings: a table without a header, which JSON sidecars describe."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.bids import find_sidecars
from pafline.io.formats.shared.traces import Trace, join_traces
from pafline.io.formats.text import recording as text
from pafline.io.leads import Kind, classify_channel
from pafline.io.storage.text import read_text
from pafline.recordings import BeatSeries

_MISSING = ["n/a", "N/A", "NA", "nan", "NaN", ""]
_MEDIAN_RR_S = (0.25, 2.5)
_PULSE = re.compile(r"(?i)ppg|pleth|oxim|finger|photo|pulse")


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    about: dict[str, Any] = {}
    for sidecar in find_sidecars(path):
        limits.check_bytes(sidecar.name, sidecar.stat().st_size, limits.MAX_HEADER_BYTES)
        try:
            about |= json.loads(read_text(sidecar))
        except (ValueError, TypeError, RecursionError):
            raise RecordError(
                f"unreadable: {sidecar.name} is not valid JSON. Correct it."
            ) from None
    if not (about.get("Columns") and about.get("SamplingFrequency")):
        try:
            return text.open_file(path, wish)
        except RecordError as error:
            raise RecordError(
                f"{error} If it is BIDS, put {path.stem}.json with SamplingFrequency and Columns "
                "beside it."
            ) from None
    names, fs = [str(name) for name in about["Columns"]], float(about["SamplingFrequency"])
    limits.check_channels(path.name, len(names))
    traces, notes = [], []
    has_ecg = any(classify_channel(name, "") is Kind.ECG for name in names)
    for name, values in zip(names, _read_table(path, names), strict=True):
        details = about[name] if isinstance(about.get(name), dict) else {}
        if re.match("(?i)cardiac|pulse|heart$", name) and not has_ecg:
            if beats := _read_marks(name, values, fs):
                return beats
            # BIDS has one name for an ECG and for the pulse at a finger.
            said = " ".join(map(str, [name, *details.values()]))
            said = said.replace("continuous pulse measurement", "")  # the specification's words
            if re.search("(?i)e[ck]g|electrocard", said):
                name += " ECG"
            elif _PULSE.search(said):
                name += " PPG"
            else:
                notes.append(f"The column {name} is taken for an ECG. Check that it is no pulse.")
                name += " ECG"
        traces.append(Trace(name, str(details.get("Units", "")), fs, values))
    return join_traces(path.name, traces, notes=notes)


def _read_marks(name: str, values: Any, fs: float) -> BeatSeries | None:
    """A scanner's monitor may store only a trigger at each beat, and zeros between."""
    if len(levels := np.unique(np.nan_to_num(values))) != 2 or levels[0]:
        return None
    times_s = np.flatnonzero(np.diff(np.greater(values, 0).astype(np.int8), prepend=0) > 0) / fs
    if times_s.size < 3 or not _MEDIAN_RR_S[0] <= np.median(np.diff(times_s)) <= _MEDIAN_RR_S[1]:
        return None
    note = f"The column {name} has only marks, which are read as beats."
    return BeatSeries(times_s, len(values) / fs, (note,))


def _read_table(path: Path, names: list[str]) -> list[Any]:
    limits.check_bytes(path.name, path.stat().st_size, limits.MAX_TEXT_BYTES)
    with path.open("rb") as file:
        first = file.readline(2**16).decode("utf-8-sig", "replace").rstrip("\r\n")
        delimiter = next((mark for mark in "\t, " if mark in first.strip()), "\t")
        cells = first.split(delimiter)
        if len(cells) - (not cells[-1].strip()) > len(names) or len(cells) < len(names):
            raise RecordError(
                f"ambiguous: {path.name} has {len(cells)} columns, and its JSON sidecar names "
                f"{len(names)}. Correct Columns there."
            )
        keys = [str(at) for at in range(len(cells))]
        has_header = cells[0].strip('" ').lower() == names[0].lower()  # against the specification
        file.seek(0)
        table = csv.read_csv(
            file,
            csv.ReadOptions(column_names=keys, skip_rows=int(has_header), use_threads=False),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(include_columns=keys[: len(names)], null_values=_MISSING),
        )
    # A column of words, such as the names of events, is no signal.
    return [
        column.cast(pa.float32(), safe=False).to_numpy()
        if pa.types.is_primitive(column.type)
        else ()
        for column in table.columns
    ]
