"""The little that planning needs from a WFDB header.

Planning reads every header on every run, and the wfdb package takes most of a second to import.
A header that makes no sense gives an empty answer here; the record's own job reports the cause.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Header:
    duration_s: float = 0.0
    signal_files: tuple[str, ...] = ()
    segment_headers: tuple[str, ...] = ()
    comments: str = ""


def peek_header(path: Path, follow_segments: bool = True) -> Header:
    try:
        lines = [line.strip() for line in path.read_text("ascii", "ignore").splitlines()]
    except OSError:
        return Header()
    comments = "\n".join(line for line in lines if line.startswith("#"))
    fields = [line.split() for line in lines if line and not line.startswith("#")]
    if not fields:
        return Header()
    try:
        duration_s = int(fields[0][3]) / float(re.split("[/(]", fields[0][2])[0])
    except (IndexError, ValueError, ArithmeticError):
        duration_s = 0.0
    duration_s = duration_s if 0 < duration_s < math.inf else 0.0
    names = tuple(dict.fromkeys(row[0] for row in fields[1:] if row[0] != "~"))
    if "/" not in fields[0][0] or not follow_segments:
        return Header(duration_s, names, (), comments)
    segments = tuple(f"{name}.hea" for name in names)
    files = (peek_header(path.parent / name, False).signal_files for name in segments)
    return Header(duration_s, tuple(name for group in files for name in group), segments, comments)
