"""The beat annotations of ISHNE, as the Telemetric and Holter ECG Warehouse describes them."""

from pathlib import Path

import numpy as np

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.formats import Wish
from pafline.io.formats.ishne.header import HEADER_BYTES, read_header
from pafline.recordings import BeatSeries

_MARK = np.dtype([("label", "S1"), ("internal", "u1"), ("samples", "<u2")])
_NO_BEATS = (b"X", b"C", b"!", b"")  # an artefact, a calibration pulse, a time-out, padding
_TYPES = {b"N": "N", b"B": "N", b"S": "S", b"V": "V"}  # B is a beat with a bundle branch block
_LONGEST_TAIL_S, _SHORTEST_GAP_S = 60.0, 2.0


def open_file(path: Path, wish: Wish) -> BeatSeries:
    """Each mark gives the samples since the one before, whether that is a beat or not."""
    limits.check_bytes(path.name, path.stat().st_size, limits.MAX_ANNOTATION_BYTES)
    header = read_header(path, b"ANN  1.0")
    limits.check_given_rate(path.name, header.fs, wish.fs)
    content = path.read_bytes()[HEADER_BYTES + header.extra_bytes :]
    marks = np.frombuffer(content[4:], _MARK, max(len(content) // 4 - 1, 0))
    samples = int.from_bytes(content[:4], "little") + marks["samples"].cumsum(dtype=np.int64)
    is_beat = ~np.isin(marks["label"], _NO_BEATS)
    if np.count_nonzero(is_beat) < 3:
        raise RecordError(f"no beats: {path.name} marks fewer than 3. Name the .ecg file instead.")
    if not np.char.isalpha(marks["label"]).mean() > 0.5:
        raise ValueError("its labels are no letters")
    samples, kept = np.unique(samples[is_beat], return_index=True)
    types = np.full(samples.size, "Q")
    for label, beat_type in _TYPES.items():
        types[marks["label"][is_beat][kept] == label] = beat_type
    last_s, stated_s = float(samples[-1] / header.fs), header.samples / header.fs
    limits.check_duration(path.name, last_s)
    # Some writers count the samples of all leads, so only a length that fits the beats is taken.
    duration_s = stated_s if 0 <= stated_s - last_s <= _LONGEST_TAIL_S else last_s
    notes = [f"The beats are those of {path.name}."]
    if others := np.count_nonzero(~is_beat):
        notes.append(f"Marks of artefacts, calibration pulses and time-outs left out: {others:,}.")
    times_s = samples / header.fs
    # A long interval with an artefact or a time-out in it is a loss of the signal, and no pause.
    is_spoilt = np.diff(np.flatnonzero(is_beat)[kept]) > 1
    before = np.flatnonzero(is_spoilt & (np.diff(times_s) > _SHORTEST_GAP_S))
    gaps_s = tuple(zip(times_s[before].tolist(), times_s[before + 1].tolist(), strict=True))
    return BeatSeries(
        times_s, duration_s, tuple(notes), header.start_time, beat_types=types, gaps_s=gaps_s
    )
