"""What an expert has marked in a recording: WFDB or EDF+ annotations, or rows of a table."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pafline.arrays import AnyArray, FloatArray
from pafline.datasets.base import CLASSES
from pafline.ecg.spans import complement, intersect, unite
from pafline.engine.recording import Listed, Stretch
from pafline.errors import RecordError
from pafline.io.endings import ending_of, with_ending
from pafline.io.formats import EDF_ENDINGS
from pafline.io.formats.edf import read_edf_annotations
from pafline.io.formats.wfdb.annotations import BEAT_SYMBOLS, read_annotations
from pafline.io.formats.wfdb.header import peek_header
from pafline.io.reviews.cells import as_rhythm
from pafline.recordings import BeatSeries, Signal

_OF_NOTES = {"AFIB": "af", "AF": "af", "AFL": "atrial_tachycardia", "NOISE": "unreadable"}
_BEGINS = re.compile(r"\b(start|begin|onset)s?\b( of)?", re.IGNORECASE)
_ENDS = re.compile(r"\b(end|stop|offset|termination)s?\b( of)?", re.IGNORECASE)
_FEWEST_MARKS = 10  # of beats in an EDF+ file, where a stray N or R may mean anything


@dataclass(frozen=True)
class Reference:
    """Stretches are rows of start and end. Outside `known_s` it says nothing of the rhythm."""

    af_s: FloatArray
    flutter_s: FloatArray
    known_s: FloatArray
    beats_s: FloatArray | None
    origin: str  # the file's name
    symbols: AnyArray | None = None  # WFDB's, for each beat, if the types are marked
    vf_s: FloatArray = field(default_factory=lambda: np.empty((0, 2)))  # ventricular flutter too


def may_have_reference(path: Path, listed: Listed | None) -> bool:
    """From the names alone."""
    return bool(listed or _find_annotated(path) or ending_of(path.name) in EDF_ENDINGS)


def read_reference(
    path: Path | None, recording: Signal | BeatSeries, listed: Listed | None, fs: float | None
) -> Reference | None:
    """A table's rows outrank the rhythms that are annotated in or beside the file at `path`."""
    marked = _read_wfdb(path, recording, fs) if path else None
    marked = marked or (_read_edf(path, recording.duration_s) if path else None)
    if listed is None:
        return marked
    origin, rows = listed
    if isinstance(rows, str):
        raise RecordError(rows)
    if late := [start_s for start_s, _, _ in rows if start_s > recording.duration_s]:
        raise RecordError(
            f"{origin} has a stretch from {late[0]:g} s, and the recording ends at "
            f"{recording.duration_s:g} s. Give seconds from the start of the recording."
        )
    tabled = _assemble([(0, math.inf, "not_af"), *rows], recording.duration_s, origin)
    if marked is None:
        return tabled
    return replace(tabled, beats_s=marked.beats_s, symbols=marked.symbols, vf_s=marked.vf_s)


def _find_annotated(path: Path) -> Path | None:
    """Only `.atr` is taken, since PhysioNet's `.qrs` files are a detector's, and unaudited."""
    stems = (stem for stem in (path.with_suffix(""), path) if with_ending(stem, "atr").is_file())
    return next(stems, None)


def _read_wfdb(path: Path, recording: Signal | BeatSeries, fs: float | None) -> Reference | None:
    if (record := _find_annotated(path)) is None:
        return None
    marks = read_annotations(record, "atr", recording.fs if isinstance(recording, Signal) else fs)
    shift_s = 0.0 if isinstance(recording, Signal) else recording.offset_s
    changes = [(r.start_s - shift_s, _OF_NOTES.get(r.name, "not_af")) for r in marks.rhythms]
    # CPSC 2021 marks the AF alone, and says in the header that it has marked all of it.
    comments = peek_header(with_ending(record, "hea")).comments
    if any(words in comments for words in CLASSES):
        changes.insert(0, (0.0, "not_af"))
    found = _assemble(_last_until_next(changes), recording.duration_s, f"{record.name}.atr")
    beats = np.flatnonzero(np.isin(marks.symbols, BEAT_SYMBOLS))
    if not beats.size:
        return found if changes else None
    beats = beats[np.unique(marks.samples[beats], return_index=True)[1]]
    times_s = marks.samples / marks.fs - shift_s
    brackets = np.isin(marks.symbols, ["[", "]"])
    sides = _last_until_next(list(zip(times_s[brackets], marks.symbols[brackets], strict=True)))
    vf_s = unite(np.reshape([row[:2] for row in sides if row[2] == "["], (-1, 2)))
    return replace(found, beats_s=times_s[beats], symbols=marks.symbols[beats], vf_s=vf_s)


def _read_edf(path: Path, duration_s: float) -> Reference | None:
    """EDF+ has no fixed words. A rhythm has a duration, a start and an end, or a WFDB note."""
    if ending_of(path.name) not in EDF_ENDINGS:
        return None

    changes, lasting, beats = [], [], {}
    for onset_s, length_s, text in sorted(read_edf_annotations(path), key=lambda note: note[0]):
        rhythm = as_rhythm(_ENDS.sub("", _BEGINS.sub("", text))) or _OF_NOTES.get(text)
        if re.fullmatch(r"\([A-Z]+", text):
            changes.append((onset_s, _OF_NOTES.get(text[1:], "not_af")))
        elif rhythm and length_s:
            lasting.append((onset_s, onset_s + length_s, rhythm))
        elif rhythm and rhythm != "unreadable":
            changes.append((onset_s, "not_af" if _ENDS.search(text) else rhythm))
            if _BEGINS.search(text):
                lasting.append((0.0, 0.0, rhythm))  # One who marks a start has looked before it.
        elif text in (*BEAT_SYMBOLS, "QRS"):
            beats[onset_s] = text
    # A lone "AF" without an end may be a remark on that moment, or on the patient.
    changes = changes if len(changes) > 1 or lasting else []
    whole = [(0.0, math.inf, "not_af")] * any(rhythm == "af" for _, _, rhythm in lasting)
    found = _assemble([*whole, *_last_until_next(changes), *lasting], duration_s, path.name)
    if len(beats) >= _FEWEST_MARKS:
        # Without any N, an R or a Q is the name of a wave, and no type.
        symbols = np.array(list(beats.values())) if "N" in beats.values() else None
        return replace(found, beats_s=np.array(list(beats)), symbols=symbols)
    return found if found.known_s.size else None


def _last_until_next(changes: Sequence[tuple[float, str]]) -> list[Stretch]:
    ends_s = [start_s for start_s, _ in changes[1:]] + [math.inf]
    return [(start, end, name) for (start, name), end in zip(changes, ends_s, strict=False)]


def _assemble(stretches: Iterable[Stretch], duration_s: float, origin: str) -> Reference:
    rows, whole_s = list(stretches), np.array([[0, duration_s]])

    def gather(*rhythms: str) -> FloatArray:
        own = [(start_s, end_s) for start_s, end_s, rhythm in rows if rhythm in rhythms]
        return intersect(unite(np.reshape(own, (-1, 2))), whole_s)

    known_s = gather("af", "not_af", "atrial_tachycardia")
    known_s = intersect(known_s, complement(gather("unreadable")))
    flutter_s = gather("atrial_tachycardia")
    af_s = intersect(intersect(gather("af"), known_s), complement(flutter_s))
    return Reference(af_s, flutter_s, known_s, None, origin)
