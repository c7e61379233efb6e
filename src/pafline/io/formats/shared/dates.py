"""When a recording starts, from the dates and times that files hold."""

import re
from collections.abc import Sequence
from datetime import datetime, time, timedelta


def make_start(day: Sequence[int], clock: Sequence[int]) -> datetime | time | None:
    """From a year, month and day, and an hour, minute, second and microsecond, if valid."""
    try:
        moment = time(*clock) if clock else None  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return None
    try:
        year, month, date = day
        return None if moment is None else datetime.combine(datetime(year, month, date), moment)
    except (ValueError, OverflowError):
        return None if moment == time() else moment  # midnight without a date means "not set"


def parse_start(text: str) -> datetime | time | None:
    """From `20200131101500.25` or `2020-1-31T10:15:00.25`. The clock stays local: a zone is cut."""
    found = re.match(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?(\.\d+)?", text.strip()) or re.match(
        r"(\d{4})-(\d\d?)-(\d\d?)[T ](\d\d?):(\d\d?)(?::(\d\d?))?(\.\d+)?", text.strip()
    )
    if not found:
        return None
    numbers = [int(part or 0) for part in found.groups()[:6]]
    return make_start(numbers[:3], [*numbers[3:], min(round(float(found[7] or 0) * 1e6), 999_999)])


def shift_start(start: datetime | time, seconds: float) -> datetime | time | None:
    try:
        if isinstance(start, datetime):
            return start + timedelta(seconds=seconds)
        return (datetime.combine(datetime(2000, 1, 1), start) + timedelta(seconds=seconds)).time()
    except OverflowError:
        return None
