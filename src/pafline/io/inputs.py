"""Opening a recording in any format. `docs/recordings.md` says what is read and inferred."""

import math
from dataclasses import replace
from pathlib import Path

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels, explain_faults, to_signal
from pafline.io.discovery import (
    BEAT_ANNOTATORS,
    EDF_ENDINGS,
    SIGNAL_ENDINGS,
    TEXT_ENDINGS,
    Input,
    ending_of,
    find_inputs,
)
from pafline.io.edf import open_edf
from pafline.io.endings import named_beside, with_ending
from pafline.io.wfdb.annotations import read_annotations
from pafline.io.wfdb.header import peek_header, read_header
from pafline.io.wfdb.signals import open_signals
from pafline.recordings import BeatSeries, Signal

__all__ = ["Input", "find_inputs", "open_channels", "open_input"]


def open_input(
    path: Path | str,
    *,
    fs: float | None = None,
    lead: str | None = None,
    annotator: str | None = None,
) -> Signal | BeatSeries:
    """Open a WFDB record, an EDF or BDF file or a text file, or raise `RecordError`.

    `fs` is the sampling rate in Hz of a file that does not give one. `lead` is a channel's name or
    its position from 0; without it, all ECG leads are opened. `annotator` is the ending of a WFDB
    annotation file whose beats are taken instead of the signal.
    """
    path = Path(path)
    annotator = annotator.lstrip(".") if annotator else None
    lead = None if lead is None else str(lead)
    with explain_faults(path.name):
        source = open_channels(_locate(path, annotator), fs, lead, annotator)
        return to_signal(source, *source.choose(lead)) if isinstance(source, Channels) else source


def open_channels(
    path: Path, fs: float | None = None, lead: str | None = None, annotator: str | None = None
) -> Channels | BeatSeries:
    """All channels of a file that is there, or its beats."""
    if fs is not None and not 0 < fs < math.inf:
        raise RecordError(f"unsupported: {path.name} cannot have {fs:g} Hz. Correct --fs.")
    ending, record = ending_of(path.name), path.with_suffix("")
    if annotator:
        for stem in (record, path):
            if with_ending(stem, annotator).is_file():
                return _open_beats(stem, [annotator], fs)
    if ending == "hea":
        return _open_wfdb(record, fs, annotator)
    if ending in BEAT_ANNOTATORS:
        return _open_beats(record, [annotator] if annotator else [ending, *BEAT_ANNOTATORS], fs)
    with path.open("rb") as file:
        start = file.read(256)
    source: Channels | BeatSeries
    if ending in EDF_ENDINGS or (start[:8] in (b"0       ", b"\xffBIOSEMI") and b"\n" not in start):
        source = open_edf(path)
    elif ending in SIGNAL_ENDINGS and not _is_text(start):
        raise RecordError(
            f"missing: {record.name}.hea is not there, and {path.name} cannot be read without it. "
            "Copy the header beside it."
        )
    elif ending not in TEXT_ENDINGS and not _is_text(start) and _ends_as_annotations(path):
        return _open_beats(record, [path.suffix[1:]], fs)
    else:
        from pafline.io.text.recording import open_text  # pyarrow is slow to import

        source = open_text(path, fs, lead)
    if isinstance(source, Channels):
        _check_given_rate(source, fs, lead)
    if annotator:
        note = f"There is no {record.name}.{annotator}, so the beats come from the file itself."
        return replace(source, notes=(*source.notes, note))
    return source


def _locate(path: Path, annotator: str | None) -> Path:
    """The file that stands for the record which `path` names."""
    if ending_of(path.name) in ("hea", *EDF_ENDINGS, *TEXT_ENDINGS) and path.is_file():
        return path
    inputs = find_inputs([path], annotator)
    if inputs[0].problem:
        raise RecordError(inputs[0].problem)
    if len(inputs) > 1 or not inputs[0].path.is_file():
        raise RecordError(f"unsupported: {path.name} is not one recording. Name a single file.")
    return inputs[0].path


def _open_wfdb(record: Path, fs: float | None, annotator: str | None) -> Channels | BeatSeries:
    header = read_header(record)
    if annotator:
        return _open_beats(record, [annotator], fs)
    files = peek_header(header.path).signal_files
    annotated = any(with_ending(record, ending).is_file() for ending in BEAT_ANNOTATORS)
    if any(named_beside(record.parent, file).is_file() for file in files) or not annotated:
        return open_signals(header, fs)
    beats = _open_beats(record, list(BEAT_ANNOTATORS), fs)
    absent = [f"The signal file {files[0]} is not there."] if files else []
    return replace(beats, notes=(*absent, *beats.notes))


def _open_beats(record: Path, annotators: list[str], fs: float | None) -> BeatSeries:
    """From the first of these annotators that marks beats."""
    present = [ending for ending in annotators if with_ending(record, ending).is_file()]
    for ending in present or annotators:
        marks, file = read_annotations(record, ending, fs), with_ending(record, ending).name
        if (times_s := marks.beat_times_s).size:
            limits.check_given_rate(file, marks.fs, fs)
            duration_s = max(marks.duration_s, float(times_s[-1]))
            return BeatSeries(times_s, duration_s, (f"The beats are those of {file}.",))
    raise RecordError(
        f"no beats: {file} marks none. Add the signal, or name another file with --annotator."
    )


def _check_given_rate(source: Channels, fs: float | None, lead: str | None) -> None:
    if fs is not None:
        limits.check_given_rate(source.file, source.channels[source.choose(lead)[0][0]].fs, fs)


def _is_text(start: bytes) -> bool:
    marked = start.startswith((b"\xff\xfe", b"\xfe\xff")) and start.count(0) > len(start) / 3
    return marked or (bool(start) and all(byte >= 32 or byte in b"\t\r\n" for byte in start))


def _ends_as_annotations(path: Path) -> bool:
    """Archives and images can end in two zeros too, but they have no header beside them."""
    size = path.stat().st_size
    with path.open("rb") as file:
        described = b"## time resolution" in file.read(40)
        file.seek(max(size - 2, 0))
        ends = size % 2 == 0 and file.read() == b"\0\0"
    return ends and (described or with_ending(path.with_suffix(""), "hea").is_file())
