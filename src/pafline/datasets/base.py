"""What an adapter says about a data set: its records, their subjects and their labels."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from pafline.io.endings import find_beside, with_ending
from pafline.io.formats.wfdb.header import peek_header
from pafline.io.storage.text import read_text


class Label(StrEnum):
    PRE_ONSET = "pre_onset"  # sinus rhythm that ends just before an episode
    FAR_FROM_ONSET = "far_from_onset"  # sinus rhythm of a person with PAF, far from any episode
    PAF = "paf"  # sinus rhythm of a person with PAF, at an unknown distance from an episode
    NO_AF = "no_af"  # a person without known AF
    PAROXYSMAL_AF = "paroxysmal_af"  # AF in part of the record
    PERSISTENT_AF = "persistent_af"  # AF throughout the record
    OTHER = "other"  # another arrhythmia
    NOISE = "noise"  # too noisy to classify


@dataclass(frozen=True)
class Record:
    name: str
    path: str  # inside the data set's folder, without an ending
    subject: str
    label: str | None = None
    subset: str | None = None  # the publisher's own division, such as "test"
    beats: str | None = None  # the annotator that marks beats
    rhythms: str | None = None  # the annotator that marks rhythms
    lead: str | None = None  # the lead to prefer
    files: tuple[str, ...] = ()  # every file that the record's rows depend on
    duration_s: float = 0.0
    has_signal: bool = False
    declares_signal: bool = True
    file: str | None = None  # of a record that is not WFDB
    fs: float | None = None  # the user's, for a file that gives none
    chosen_lead: str | None = None  # the user's, for this record alone
    problem: str | None = None  # why it cannot be used, if that shows from the names alone
    kind: str | None = None  # the user's word for what the file's numbers are
    member: str | None = None  # its place in an archive of several recordings
    samples: int = 0  # of all its leads together, where a header tells
    is_checked: bool = False  # whether a reference or a reviewer vouches for some of its rhythm


@dataclass(frozen=True)
class Download:
    """Where PhysioNet publishes a data set."""

    project: str  # below the root of its files, such as "mitdb/1.0.0"
    size_mb: int  # roughly
    pattern: str  # the files of SHA256SUMS.txt to take
    # Files that this list lacks, each with the places below the root where it may be.
    answer_keys: dict[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Adapter:
    list_records: Callable[[Path], list[Record]]
    credit: str = ""
    download: Download | None = None
    # Whether a record whose signal file is absent may go on with its annotated beats.
    signals_optional: bool = False
    people_of: str | None = None  # another data set, whose subjects of the same name these are


_RECORD_ENDINGS = {"hea", "dat", "mat", "atr", "qrs"}


def find_paths(folder: Path, pattern: str) -> list[str]:
    """The paths of the records that match `pattern` and have a file, or a line in RECORDS.

    A record that is listed and has no files is still returned, so that it is reported as missing.
    """
    paths = set()
    for place, _, files in os.walk(folder):
        below = "".join(f"{part}/" for part in Path(place).relative_to(folder).parts)
        parts = (file.rpartition(".") for file in files if not file.startswith("."))
        paths |= {below + stem for stem, _, ending in parts if ending.lower() in _RECORD_ENDINGS}
    if (folder / "RECORDS").is_file():
        paths |= {line.strip() for line in read_text(folder / "RECORDS").splitlines()}
    return sorted(filter(re.compile(pattern).fullmatch, paths))


def describe_record(
    folder: Path,
    path: str,
    *,
    subject: str | None = None,
    label: str | None = None,
    subset: str | None = None,
    beats: Sequence[str] = (),
    rhythms: str | None = None,
    lead: str | None = None,
) -> Record:
    """Look at a record's header and files. `beats` lists annotators, the best first."""
    parent, _, name = path.rpartition("/")
    header_path = with_ending(record := folder / path, "hea")
    header = peek_header(header_path)

    def beside(names: Iterable[str]) -> list[str]:
        return [f"{parent}/{name}" if parent else name for name in names]

    def first_present(annotators: Iterable[str | None]) -> str | None:
        return next((a for a in annotators if a and with_ending(record, a).is_file()), None)

    beat_annotator, rhythm_annotator = first_present(beats), first_present([rhythms])
    signals = [find_beside(record.parent, file) for file in header.signal_files]
    annotators = dict.fromkeys(filter(None, [beat_annotator, rhythm_annotator]))
    own = [header_path.name, *(with_ending(record, annotator).name for annotator in annotators)]
    own += header.segment_headers
    own += (found or named for found, named in zip(signals, header.signal_files, strict=True))
    return Record(
        name=name,
        path=path,
        subject=subject or name,
        label=label,
        subset=subset,
        beats=beat_annotator,
        rhythms=rhythm_annotator,
        lead=lead,
        files=tuple(beside(own)),
        duration_s=header.duration_s,
        samples=header.samples,
        has_signal=bool(signals) and all(signals),
        declares_signal=bool(signals),
    )


CLASSES = {
    "non atrial fibrillation": Label.NO_AF,
    "paroxysmal atrial fibrillation": Label.PAROXYSMAL_AF,
    "persistent atrial fibrillation": Label.PERSISTENT_AF,
}
