"""Opening a WFDB record: its signals, or the beats of one of its annotation files."""

from dataclasses import replace
from pathlib import Path

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.endings import ending_of, named_beside, with_ending
from pafline.io.formats import BEAT_ANNOTATORS, Wish
from pafline.io.formats.shared.dates import shift_start
from pafline.io.formats.wfdb.annotations import read_annotations
from pafline.io.formats.wfdb.header import peek_header, read_header
from pafline.io.formats.wfdb.signals import open_signals
from pafline.recordings import BeatSeries

_EXCERPT_S = 30.0


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    ending, record = ending_of(path.name), path.with_suffix("")
    if ending == "hea":
        return _open_record(record, wish.fs, wish.annotator)
    annotators = [wish.annotator] if wish.annotator else [ending, *BEAT_ANNOTATORS]
    return open_beats(record, annotators, wish.fs)


def _open_record(record: Path, fs: float | None, annotator: str | None) -> Channels | BeatSeries:
    header = read_header(record)
    if annotator:
        return open_beats(record, [annotator], fs)
    files = peek_header(header.path).signal_files
    # PhysioNet's databases of RR intervals have headers without signals, and beats in .ecg.
    annotators = [*BEAT_ANNOTATORS, *([] if files else ["ecg"])]
    annotated = any(with_ending(record, ending).is_file() for ending in annotators)
    if any(named_beside(record.parent, file).is_file() for file in files) or not annotated:
        return open_signals(header, fs, verify=True)
    beats = open_beats(record, annotators, fs)
    absent = [f"The signal file {files[0]} is not there."] if files else []
    return replace(beats, notes=(*absent, *beats.notes))


def open_beats(record: Path, annotators: list[str], fs: float | None) -> BeatSeries:
    """The beats from the first of these annotation files that marks any."""
    present = [ending for ending in annotators if with_ending(record, ending).is_file()]
    for ending in present or annotators:
        marks, file = read_annotations(record, ending, fs), with_ending(record, ending).name
        if (times_s := marks.beat_times_s).size:
            limits.check_given_rate(file, marks.fs, fs)
            header = read_header(record) if with_ending(record, "hea").is_file() else None
            duration_s = max(marks.duration_s, float(times_s[-1]))
            notes = (f"The beats are those of {file}.",)
            start_time = header.start_time if header else None
            beats = BeatSeries(times_s, duration_s, notes, start_time, beat_types=marks.beat_types)
            return _as_excerpt(beats, states_length=bool(header and header.duration_s))
    raise RecordError(
        f"no beats: {file} marks none. Add the signal, or name another file with --annotator."
    )


def _as_excerpt(beats: BeatSeries, states_length: bool) -> BeatSeries:
    """Beats that begin far from zero count from the first, unless they fill most of the record."""
    first_s, last_s = float(beats.times_s[0]), float(beats.times_s[-1])
    if first_s <= _EXCERPT_S or last_s - first_s >= beats.duration_s * (
        0.5 if states_length else 0.9
    ):
        return beats
    start_time = beats.start_time and shift_start(beats.start_time, first_s)
    note = f"Times count from the first beat, which the file has at {first_s:.12g} s."
    times_s, notes = beats.times_s - first_s, (*beats.notes, note)
    return BeatSeries(times_s, last_s - first_s, notes, start_time, first_s, beats.beat_types)


def ends_as_annotations(path: Path) -> bool:
    """Whether the file ends as WFDB annotations do, and has a header or states its rate."""
    size = path.stat().st_size
    with path.open("rb") as file:
        described = b"## time resolution" in file.read(40)
        file.seek(max(size - 2, 0))
        ends = size % 2 == 0 and file.read() == b"\0\0"
    return ends and (described or with_ending(path.with_suffix(""), "hea").is_file())
