"""When a recording began, from the dates and clock times in a text file."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta
from typing import TypeAlias

from pafline.io.formats.text.names import says

Start: TypeAlias = datetime | time | None

_TIME = re.compile(
    r"(?<![\d:+])(\d\d?):(\d\d?):(\d\d?)(?:[.,](\d+))? ?([AP]M)? ?(Z|UTC|[-+]\d\d:?\d\d)?", re.I
)
_YEAR_FIRST = re.compile(r"(?<!\d)(\d{4})[-./](\d\d?)[-./](\d\d?)(?!\d)")
_YEAR_LAST = re.compile(r"(?<!\d)(\d\d?)([-./])(\d\d?)\2(\d{4})(?!\d)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_RECENT_UNIX_S = (1e9, 4e9)  # before 2001, such a number more likely counts from another epoch


def parse_start(text: str) -> Start:
    """A time of day with its date. A date that reads two ways, as 01/02/2024 does, is left out."""
    if not (found := _TIME.search(text)):
        return None
    hour, minute, second = map(int, found.groups()[:3])
    if found[5]:
        hour = hour % 12 + 12 * (found[5].upper() == "PM")
    try:
        clock = time(hour, minute, second, int((found[4] or "").ljust(6, "0")[:6]))
        day = _parse_day(text)
        zone = day and found[6] and datetime.strptime(re.sub("(?i)z|utc", "Z", found[6]), "%z")
        return datetime.combine(day, clock, zone.tzinfo if zone else None) if day else clock
    except ValueError:
        return None


def find_start(preamble: Sequence[str]) -> Start:
    """From a line such as `Recorded Date,2024-05-01 07:30:12 +0200`, and never a birth date."""
    for line in (line[:200] for line in preamble):
        if (start := parse_start(line)) is None or says("other_moment", line):
            continue
        # A birth date in a language that is not known here has no time of day but midnight.
        if says("start", line) or (isinstance(start, datetime) and start.time() != time()):
            return start
    return None


def from_unix(seconds: float) -> datetime | None:
    low, high = _RECENT_UNIX_S
    return datetime.fromtimestamp(round(seconds, 3), UTC) if low < seconds < high else None


def from_number(number: float) -> datetime | None:
    """From Excel's days since 1900, or from Unix time in s or ms."""
    if 2e4 < number < 1e5:
        return datetime(1899, 12, 30) + timedelta(seconds=round(number * 86_400, 3))
    return from_unix(number) or from_unix(number / 1000)


def _parse_day(text: str) -> datetime | None:
    if found := _YEAR_FIRST.search(text):
        return datetime(int(found[1]), int(found[2]), int(found[3]))
    named = re.search(rf"(?i)(\d\d?\W+)?\b({'|'.join(_MONTHS)})[a-z]*\W+(\d\d?\W+)?(\d{{4}})", text)
    if named and (day := re.match(r"\d+", named[3] or named[1] or "")):
        return datetime(int(named[4]), _MONTHS.index(named[2].lower()) + 1, int(day[0]))
    if found := _YEAR_LAST.search(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        if found[2] == "." or first > 12 or first == second:
            return datetime(year, second, first)
        if second > 12:
            return datetime(year, first, second)
    return None
