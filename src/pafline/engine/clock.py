"""Clock time: from seconds since a recording's start to the time of day."""

from datetime import date, datetime, time

import numpy as np

from pafline.arrays import FloatArray
from pafline.ecg.spans import covered

Start = datetime | time | None
HOUR_S, DAY_S = 3600, 86400


def since_midnight_s(start: datetime | time) -> float:
    return HOUR_S * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6


def write_start(start: Start) -> str | None:
    """As ISO 8601: a date with a time, or a time alone."""
    return start.isoformat() if start is not None else None


def read_start(text: str | None) -> Start:
    return (datetime if "T" in text else time).fromisoformat(text) if text else None


def outrank_start(given: str | None, own: Start) -> Start:
    """The clinical table's ISO text. A date or a time alone takes the rest from `own`."""
    if not given:
        return own
    if "T" in given:
        return datetime.fromisoformat(given)
    if ":" in given:
        clock = time.fromisoformat(given)
        return datetime.combine(own.date(), clock) if isinstance(own, datetime) else clock
    at = own.time() if isinstance(own, datetime) else own
    return None if at is None else datetime.combine(date.fromisoformat(given), at)


def sum_by_hour_of_day(
    start: Start, duration_s: float, af_s: FloatArray, unreadable_s: FloatArray
) -> dict[str, FloatArray]:
    """The readable time and the AF in each hour of the day that the recording touches.

    The clock runs on from the start, so a change to summer time is not followed.
    """
    if start is None or duration_s <= 0:
        return dict.fromkeys(("hour", "readable_s", "af_s", "af_burden"), np.empty(0))
    offset_s = since_midnight_s(start)
    hours = np.arange(offset_s // HOUR_S, np.ceil((offset_s + duration_s) / HOUR_S) + 1)
    edges_s = np.clip(hours * HOUR_S - offset_s, 0, duration_s)
    touched, hour = np.unique(hours[:-1] % 24, return_inverse=True)
    readable = np.bincount(hour, np.diff(edges_s) - covered(unreadable_s, edges_s)).round(3)
    in_af = np.bincount(hour, covered(af_s, edges_s)).round(3)
    burden = np.divide(in_af, readable, out=np.full(touched.size, np.nan), where=readable > 0)
    return {"hour": touched, "readable_s": readable, "af_s": in_af, "af_burden": burden.round(6)}
