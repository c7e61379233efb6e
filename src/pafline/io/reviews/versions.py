"""Telling whether decisions were made on the recording as it is now."""

import hashlib
from collections.abc import Sequence

import numpy as np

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
    decisions: Sequence[Decision], current_fingerprint: str | None, duration_s: float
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
    }
    return [text.format(_name_lines(found)) for text, found in doubts.items() if found]


def _name_lines(decisions: Sequence[Decision]) -> str:
    lines = ", ".join(str(one.line) for one in decisions[:5])
    rest = f" and {len(decisions) - 5} more" if len(decisions) > 5 else ""
    return f"line{'s' * (len(decisions) > 1)} {lines}{rest} of the review file"
