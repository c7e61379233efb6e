"""Times and rhythms as people type them and as spreadsheets save them."""

import math
import re
import unicodedata
from collections.abc import Sequence

RHYTHMS = ("af", "not_af", "atrial_tachycardia", "unreadable")
_SPELLINGS = {
    "af": "af|afib|atrialfibrillation",
    "not_af": "no[nt]?af|sinus(rhythm)?",
    "atrial_tachycardia": "atrialtachycardia|(atrial)?flutter",
    "unreadable": "unreadable|noise",
}
_PADDING = re.compile(r"^'|(?<=\d)[\s'\u2019](?=\d{3})|\s*(s|sec|seconds?)\.?$", re.IGNORECASE)
_PLAIN = re.compile(r"[0-9]{1,9}(\.[0-9]+)?")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


def as_rhythm(cell: str) -> str | None:
    word = re.sub(r"[\W_]", "", cell.lower())
    return next((name for name, words in _SPELLINGS.items() if re.fullmatch(words, word)), None)


def as_seconds(cell: str, mark: str) -> float | None:
    """A number with this decimal mark, or hours:minutes:seconds."""
    if mark == "." and _PLAIN.fullmatch(cell):  # a retyped group of beats has many thousand
        return float(cell)
    text = _PADDING.sub("", unicodedata.normalize("NFKC", cell))
    if clock := _CLOCK.fullmatch(text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    other = "," if mark == "." else "."
    if re.fullmatch(rf"[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?", text):
        text = text.replace(other, "")
    try:
        seconds = float(text.replace(",", "."))
    except ValueError:
        return None
    return seconds if math.isfinite(seconds) else None


def find_decimal_mark(pairs: Sequence[Sequence[str]], delimiter: str) -> str:
    """The mark of a table's times, which come row by row. It settles whether 1,200 is 1200."""
    if delimiter == "," and not any("," in cell for pair in pairs for cell in pair):
        return "."
    cells = [_PADDING.sub("", cell) for pair in pairs for cell in pair]
    shown = [
        mark
        for mark in ".,"
        if any(re.search(rf"[{mark}](\d\d?|\d{{4,}})$|(\d{{4}}|^0|[.,]\d{{3}})[{mark}]\d+$", cell)
               and cell.count(mark) == 1 for cell in cells)
    ]  # fmt: skip
    if len(shown) == 1:
        return shown[0]

    def count_odd_rows(mark: str) -> int:
        rows = [[as_seconds(cell, mark) for cell in pair] for pair in pairs]
        return sum(row != sorted({s for s in row if s is not None}) for row in rows)

    has_commas = delimiter != "," and any("," in cell for cell in cells)
    return min(",." if has_commas else ".,", key=count_odd_rows)
