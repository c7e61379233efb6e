"""Reading beats and rhythms from a WFDB annotation file."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pafline.arrays import AnyArray, FloatArray, IntArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.endings import with_ending
from pafline.io.formats.wfdb.header import parse_header, unreadable

BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")
# The classes of ANSI/AAMI EC57. Fusion and paced beats, and all others, are Q.
SYMBOLS_BY_TYPE = {"N": "NLRBej", "S": "AaJSn", "V": "VEr"}
# By code. A space stands for a code without a meaning.
SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'.ljust(64)
SKIP, SUBTYPE, NOTE = 59, 61, 63  # codes of words that are no annotations themselves
END = 0  # the word that ends a file
FS_NOTE = "## time resolution: "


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
        beats = np.sort(self.samples[np.isin(self.symbols, BEAT_SYMBOLS)], kind="stable")
        return beats[np.diff(beats, prepend=-1) > 0] / self.fs

    @property
    def beat_types(self) -> AnyArray:
        """N, S, V or Q for each of `beat_times_s`."""
        is_beat = np.isin(self.symbols, BEAT_SYMBOLS) & (self.samples >= 0)
        symbols = self.symbols[is_beat][np.unique(self.samples[is_beat], return_index=True)[1]]
        return np.select(
            [np.isin(symbols, list(s)) for s in SYMBOLS_BY_TYPE.values()], [*SYMBOLS_BY_TYPE], "Q"
        )

    @property
    def rhythms(self) -> list[Rhythm]:
        """Each annotated rhythm, which lasts until the next. Only a `+` marks one."""
        marks = np.flatnonzero(np.char.startswith(self.notes, "(") & (self.symbols == "+"))
        edges = [*(self.samples[marks] / self.fs).tolist(), self.duration_s]
        return [Rhythm(str(self.notes[at])[1:], *edges[i : i + 2]) for i, at in enumerate(marks)]


def read_annotations(record: Path, annotator: str, fs: float | None = None) -> Annotations:
    """Read `<record>.<annotator>`. `fs` is for a file with no rate of its own and no header."""
    path, header_path = with_ending(record, annotator), with_ending(record, "hea")
    header = parse_header(header_path) if header_path.is_file() else None
    if not path.is_file():
        raise RecordError(f"missing: {path.name} is not there. Copy it beside its header.")
    limits.check_bytes(path.name, path.stat().st_size, limits.MAX_ANNOTATION_BYTES)
    samples, codes, subtypes, texts = _parse(path.name, path.read_bytes())
    # Comments at sample 0 describe the file itself.
    defining = (samples == 0) & (codes == SYMBOLS.index('"'))
    definitions = "\n".join(texts.get(at, "") for at in np.flatnonzero(defining).tolist())
    if (stated := re.search(rf"{FS_NOTE}(\d+\.?\d*)", definitions)) and float(stated[1]):
        fs = float(stated[1])
    elif header and (header.states_fs or fs is None):
        fs = header.fs
    elif fs is None:
        raise RecordError(
            f"ambiguous: {path.name} counts in samples and {header_path.name} is not there, so the "
            "sampling rate is unknown. Restore the header, or pass --fs, for example --fs 250."
        )
    symbols = np.array(list(SYMBOLS))
    for code, symbol in re.findall(r"^([1-4]?\d) (\S) ", definitions, re.MULTILINE):
        symbols[int(code)] = symbol
    notes = np.zeros(samples.size, f"U{max(map(len, texts.values()), default=1) or 1}")
    notes[list(texts)] = list(texts.values())
    kept = ~defining & (codes != 0)
    last_s = (int(samples[kept].max()) + 1) / fs if kept.any() else 0.0
    duration_s = (header.duration_s if header else 0.0) or last_s
    limits.check_duration(path.name, max(duration_s, last_s))
    return Annotations(
        samples[kept], symbols[codes[kept]], notes[kept], subtypes[kept], fs, duration_s
    )


def _parse(file: str, content: bytes) -> tuple[IntArray, IntArray, IntArray, dict[int, str]]:
    """Each annotation's sample, code and subtype, and the notes by their annotations' positions.

    A word has a code in its top 6 bits and a time step in the other 10. Only the words that are
    followed by raw bytes, which can look like any word, have to be walked through in order.
    """
    words = np.frombuffer(content, "<u2", len(content) // 2)
    codes = words >> 10
    steps = np.where(codes < SKIP, words & 1023, 0).astype(np.int64)
    texts, end = {}, 0
    for at in np.flatnonzero((codes == SKIP) | (codes == NOTE) | (words == END)).tolist():
        if at < end:
            continue
        if words[at] == END:  # what follows is padding, or left over from a longer file
            words, codes, steps = words[:at], codes[:at], steps[:at]
            break
        is_skip = content[2 * at + 1] >> 2 == SKIP
        size = 4 if is_skip else content[2 * at]
        raw, end = content[2 * at + 2 : 2 * at + 2 + size], at + 1 + (size + 1) // 2
        codes[at + 1 : end], steps[at + 1 : end] = SKIP, 0
        if is_skip:
            steps[at] = int.from_bytes(raw[2:] + raw[:2], "little", signed=True)
        else:
            texts[at] = raw.partition(b"\0")[0].decode("latin-1").strip()
    else:
        raise RecordError(f"truncated: {file} has no end mark. Copy or download it again.")
    marks = np.flatnonzero(codes < SKIP)
    if words.size and (not marks.size or codes[0] > SKIP):
        raise unreadable(file, "it does not start with an annotation")
    subtypes, subtyped = np.zeros(marks.size, dtype=np.int64), np.flatnonzero(codes == SUBTYPE)
    subtypes[np.searchsorted(marks, subtyped) - 1] = words[subtyped].astype(np.int8)
    owners = (np.searchsorted(marks, list(texts)) - 1).tolist()
    notes = dict(zip(owners, texts.values(), strict=True))
    return steps.cumsum()[marks], codes[marks], subtypes, notes
