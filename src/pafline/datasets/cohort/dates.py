"""A column of dates and times, as people and spreadsheets write them, into ISO 8601."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime, time, timedelta

from pafline.datasets.cohort.cells import Cleaned, explain_blank, is_missing
from pafline.io.leads import plain_words

AMBIGUOUS = "reads as two dates, and its column does not settle which. Write it as YYYY-MM-DD"
_NO_DATE = "is no date. Write it as YYYY-MM-DD, or with a time as YYYY-MM-DD hh:mm"
_CLOCK = re.compile(
    r"(?:^|[\s,_]+|(?<=\d)t)(\d\d?)[:h](\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?|uhr)?"
    r"\s*(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-./年년] ?(\d\d?)[-./月월] ?(\d\d?)[.日일]?|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)([-./ ]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
_SERIAL = re.compile(r"[2-6]\d{4}([.,]\d+)?")  # days as spreadsheets count them: 1954 to 2091
_SERIAL_ZERO = datetime(1899, 12, 30)
_MONTHS = (
    *("jan|ene|gen", "fe[bv]", "ma[ae]?r|mrz|mrt", "a[pbv]r", "ma[yig]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckt]t|out", "nov", "d[ei][cz]"),
)
_LAST_SHORT_YEAR = 69  # 69 is 2069, and 70 is 1970
_MOST_MONTHS = 12


def clean_dates(cells: Collection[str], may_be_clock: bool = False) -> Cleaned:
    """Each becomes a date, a date with a time or, if `may_be_clock`, a time alone.

    `03/04/2024` follows the dates of its column that read one way only. `03.04.2024` has the day
    first unless those show otherwise. A time zone is dropped, so the clock stays as it is written.
    """
    cleaned = Cleaned()
    texts = {cell: unicodedata.normalize("NFKC", cell).lower() for cell in cells}
    parts = {cell: _split_clock(text) for cell, text in texts.items() if not is_missing(cell)}
    orders: dict[str, set[bool]] = defaultdict(set)  # by separator: whether the day comes first
    for day, _ in parts.values():
        if found := _YEAR_LAST.fullmatch(day):
            first, second = int(found[1]), int(found[3])
            if min(first, second) <= _MOST_MONTHS < max(first, second) <= 31:
                orders[found[2]].add(first > _MOST_MONTHS)
    for cell, (day, clock) in parts.items():
        try:
            moment = _read_moment(day, clock, orders)
        except ValueError as error:
            is_ambiguous = error.args == (AMBIGUOUS,)
            cleaned.faults[cell] = AMBIGUOUS if is_ambiguous else explain_blank(cell) or _NO_DATE
            continue
        if isinstance(moment, time) and not may_be_clock:
            cleaned.faults[cell] = _NO_DATE
        else:
            cleaned.values[cell] = moment.isoformat()
    cleaned.notes += _warn_of_swaps({day for day, _ in parts.values()})
    return cleaned


def _split_clock(text: str) -> tuple[str, re.Match[str] | None]:
    clock = _CLOCK.search(text)
    return text[: clock.start() if clock else None].strip(), clock


def _read_moment(
    day: str, clock: re.Match[str] | None, orders: dict[str, set[bool]]
) -> date | datetime | time:
    if clock is None and _SERIAL.fullmatch(day):
        seconds = round(float(day.replace(",", ".")) * 86_400)
        moment = _SERIAL_ZERO + timedelta(seconds=seconds)
        return moment if seconds % 86_400 else moment.date()
    if clock is None:
        return _read_day(day, orders)
    hour = int(clock[1]) % 12 + 12 * (clock[5] == "p") if clock[5] else int(clock[1])
    at = time(hour, int(clock[2]), int(clock[3] or 0), int((clock[4] or "").ljust(6, "0")[:6]))
    return datetime.combine(_read_day(day, orders), at) if day else at


def _read_day(text: str, orders: dict[str, set[bool]]) -> date:
    if found := _YEAR_FIRST.fullmatch(text):
        return _make_date(found[1], int(found[2] or found[4]), int(found[3] or found[5]))
    if not (found := _YEAR_LAST.fullmatch(text)):
        return _read_named_month(text)
    first, second = int(found[1]), int(found[3])
    if max(first, second) > _MOST_MONTHS or first == second:
        return _make_date(found[4], min(first, second), max(first, second))
    order = orders[found[2]] or ({True} if found[2] == "." else set())
    if len(order) != 1:
        raise ValueError(AMBIGUOUS if first and second else text)
    return _make_date(found[4], *((second, first) if True in order else (first, second)))


def _read_named_month(text: str) -> date:
    """Such as `4-Mar-24`, `04MAR2024` or `Monday, March 4th, 2024`."""
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d]{3,}", plain_words(text))
    # A weekday comes before the month, and may begin like one, as `mardi` does.
    month = next(
        (n for n, names in enumerate(_MONTHS, 1) if words and re.match(names, words[-1])), 0
    )
    day, year = reversed(numbers) if numbers and len(numbers[0]) == 4 else numbers
    return _make_date(year, month, int(day[:3]))


def _make_date(year: str, month: int, day: int) -> date:
    number = int(year[:5])
    if len(year) == 2:
        number += 2000 if number <= _LAST_SHORT_YEAR else 1900
    if not 1900 < number < 2300:  # A spreadsheet shows an empty date as the start of 1900.
        raise ValueError(year)
    return date(number, month, day)


def _warn_of_swaps(days: Collection[str]) -> list[str]:
    """A spreadsheet set to another country swaps day and month where it can, and leaves text."""
    typed = [found for day in days if (found := _YEAR_LAST.fullmatch(day))]
    converted = [found for day in days if (found := _YEAR_FIRST.fullmatch(day))]
    is_swapped = (
        len(converted) > 2
        and all(int(found[3] or found[5]) <= _MOST_MONTHS for found in converted)
        and all(max(int(found[1]), int(found[3])) > _MOST_MONTHS for found in typed)
    )
    note = (
        "only the dates with a day over 12 are text, so a spreadsheet may have swapped day and "
        "month in the others. Check them"
    )
    return [note] if typed and is_swapped else []
