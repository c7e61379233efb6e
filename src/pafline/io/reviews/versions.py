"""Telling whether decisions were made on the recording as it is now."""

import hashlib
from collections.abc import Sequence

import numpy as np

from pafline.io.reviews.sheet import ID_COLUMN, Row
from pafline.io.reviews.table import Decision
from pafline.recordings import BeatSeries, Signal

FINGERPRINT_COLUMN = "recording"
_WINDOWS, _WINDOW_SAMPLES = 32, 2**15
_SLACK_S = 1.0  # a rounded end is no mismatch


def fingerprint(recording: Signal | BeatSeries) -> str:
    """A digest of the content: all beat times, or a million samples spread over the signal."""
    digest = hashlib.sha256(f"{recording.duration_s:.3f}".encode())
    if isinstance(recording, BeatSeries):
        digest.update(np.round(recording.times_s * 1000).astype("<i8").tobytes())
    else:
        step = max(-(-recording.samples // _WINDOWS), _WINDOW_SAMPLES)
        for start in range(0, recording.samples, step):
            leads = recording.read(start, min(start + _WINDOW_SAMPLES, recording.samples))
            digest.update(np.where(np.isnan(leads), np.inf, leads).astype("<f4").tobytes())
    return f"r{digest.hexdigest()[:12]}"  # the letter keeps a spreadsheet from seeing a number


def note_mismatches(
    decisions: Sequence[Decision],
    current_fingerprint: str | None,
    duration_s: float,
    file: str = "the review file",
) -> list[str]:
    """Sentences on decisions that may not mean what the reviewer meant. All are still applied."""
    known = (None, current_fingerprint)
    doubts = {
        "The recording, or the choice of its leads, has changed since the review of {}. "
        "The review still applies, so check it.": [
            one
            for one in decisions
            if current_fingerprint and one.more.get(FINGERPRINT_COLUMN) not in known
        ],
        f"The recording ends at {duration_s:.0f} s, before the end of {{}}. "
        "What lies inside it still applies.": [
            one for one in decisions if one.end_s > duration_s + _SLACK_S
        ],
        "The times on {} are read as time since the start, not as time of day.": [
            one for one in decisions if one.as_clock
        ],
        "A time such as 1,290 or 1.290 on {} is read as over a thousand seconds.": [
            one for one in decisions if one.as_thousands
        ],
    }
    return [text.format(f"{name_lines(rows)} of {file}") for text, rows in doubts.items() if rows]


def find_inflated(rows: Sequence[Row], duration_s: float) -> list[Row]:
    """The rows that pass the recording's end because their decimals were taken for thousands.

    A round end that a person typed, such as 99999, stands for the recording's end.
    """

    def is_inflated(row: Row) -> bool:
        *before, last = (value for value in row.content if not isinstance(value, str))
        if last <= duration_s + _SLACK_S or last % 1:
            return False
        starts_inside = bool(before) and before[0] < duration_s
        is_round = ID_COLUMN not in row.more and starts_inside and last % 100 in (0, 99)
        is_grouped = isinstance(row, Decision) and row.as_thousands
        fits = last / 1000 <= duration_s + _SLACK_S and (
            not starts_inside or before[0] < last / 1000 or (is_grouped and before[0] >= 1000)
        )
        return fits and (is_grouped or not is_round) and (starts_inside or last > 10 * duration_s)

    return [row for row in rows if is_inflated(row)]


def name_lines(rows: Sequence[Row]) -> str:
    lines = ", ".join(str(one.line) for one in rows[:5])
    rest = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    return f"line{'s' * (len(rows) > 1)} {lines}{rest}"
