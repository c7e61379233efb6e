"""A user's own cohort: a folder of recordings, with `labels.csv` if they are labelled."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from pafline.datasets.base import Adapter, Record, describe_record
from pafline.datasets.labels import Labelled, find_labels, read_labels
from pafline.datasets.side_tables import LABELS_FILE
from pafline.errors import RecordError
from pafline.io.channels import Channels
from pafline.io.discovery import (
    EDF_ENDINGS,
    TEXT_ENDINGS,
    describe_namesakes,
    ending_of,
    record_name,
    search_folder,
)
from pafline.io.edf import open_edf
from pafline.io.endings import with_ending
from pafline.io.faults import is_passing_fault
from pafline.io.text.files import read_text
from pafline.io.wfdb.annotations import read_annotations
from pafline.recordings import BeatSeries

_GLANCE_CHARACTERS = 2**14


def list_records(folder: Path) -> list[Record]:
    files: dict[str, list[str]] = defaultdict(list)
    for found in search_folder(folder):
        files[found.name].append(found.path.relative_to(folder).as_posix())
    # A record that is listed and has no files is still returned, to be reported as missing.
    listed = read_text(folder / "RECORDS").split("\n") if (folder / "RECORDS").is_file() else []
    for path in map(str.strip, listed):
        if path and not path.startswith(".") and not path.endswith("/"):
            name = path.rpartition("/")[2]
            if name not in files:
                files.setdefault(record_name(name), [f"{record_name(path)}.hea"])
    table = find_labels(folder / LABELS_FILE)
    rows = read_labels(table, files) if table else {}
    for name in rows:
        files.setdefault(name, [f"{name}.hea"])
    return [_describe(folder, paths, rows.get(name)) for name, paths in sorted(files.items())]


def _describe(folder: Path, files: list[str], row: Labelled | None) -> Record:
    file, path = files[0], files[0].rpartition(".")[0] or files[0]
    if ending_of(file) == "hea":  # text beside a WFDB record is an export of it, or notes on it
        files = [other for other in files if other == file or other.rpartition(".")[0] != path]
    subject, label, fs, lead, kind, _ = row or Labelled("", None, None, None)
    record = describe_record(
        folder, path, subject=subject, label=label, beats=["atr", "qrs"], rhythms="atr"
    )
    record = replace(record, fs=fs, chosen_lead=lead, kind=kind)
    if len(files) > 1:
        return replace(record, problem=describe_namesakes(files), has_signal=False)
    qrs = with_ending(folder / path, "qrs")
    # An .atr file may hold the rhythms alone.
    if record.beats == "atr" and qrs.is_file() and not _marks_beats(folder / path, fs):
        record = replace(record, beats="qrs", files=(*record.files, path + qrs.suffix))
    if ending_of(file) in (*EDF_ENDINGS, *TEXT_ENDINGS):
        return _glance(folder, replace(record, file=file, files=(file, *record.files[1:])))
    return record


def _marks_beats(record: Path, fs: float | None) -> bool:
    try:
        return read_annotations(record, "atr", fs or 1000).beat_times_s.size > 0
    except (RecordError, OSError) as error:
        if is_passing_fault(error):
            raise
        return True  # so that the record's own job reports the fault


def _glance(folder: Path, record: Record) -> Record:
    """Add what the start of an EDF or text file shows: its kind and roughly its duration."""
    path = folder / str(record.file)
    source: Channels | BeatSeries
    try:
        if ending_of(path.name) in EDF_ENDINGS:
            source, share = open_edf(path), 1.0
        else:
            from pafline.io.text.recording import open_text  # pyarrow is slow to import

            source = open_text(path, record.fs, record.chosen_lead, _GLANCE_CHARACTERS)
            share = min(_GLANCE_CHARACTERS / path.stat().st_size, 1)
    except (RecordError, OSError) as error:
        if is_passing_fault(error):
            raise
        return replace(record, declares_signal=True)  # the record's own job reports the fault
    if isinstance(source, BeatSeries):
        return replace(record, duration_s=float(source.times_s[-1] - source.times_s[0]) / share)
    duration_s = source.channels[0].samples / source.channels[0].fs / share
    return replace(record, duration_s=duration_s, has_signal=True, declares_signal=True)


ADAPTER = Adapter(list_records)
