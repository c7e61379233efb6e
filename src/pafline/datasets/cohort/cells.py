"""A column of the clinical table, with one spelling for each number and for each group."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field

MOST_CODES = 6  # A column with more different numbers than this measures something.
NO_RESULT = "#FORMULA!"  # stands for a formula whose result the workbook does not hold

_MISSING = re.compile(r"(?i)|n/?a|n\.a\.?|nan|nat|null|<na>|\\n|[.?\u2013\u2014-]+")
_MISSING_NUMBER = re.compile(r"(?i)none|missing|unknown|n/?d|n\.d\.?|k\.? ?a\.?")
_ERROR = re.compile(r"#([^\W\d][\w/ ]*[!?]|N/?[AVDB]|¡.*!|#+)|Err:\d+")
_INVISIBLE = re.compile(
    r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\u00ad\u200b\u200e\u200f\u2060\ufeff]"
)
_NUMBER = re.compile(r"([-+]?[.,]?\d(?:[\d.,]|[ '\u2019](?=\d{3}))*(?:[eE][-+]?\d+)?) ?(\D*\d?)")
_UNIT = re.compile(r"|%|°?[^\W\d]+(/[^\W\d]+\d?)?\.?")
# With one mark and three digits after it, the mark may be a decimal one or group the thousands.
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass
class Cleaned:
    """By the cell's text. A cell that has no value counts as not given."""

    values: dict[str, str] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)  # why a cell has no value
    notes: list[str] = field(default_factory=list)  # what was inferred, for the user to check


def tidy_cell(cell: str) -> str:
    """Without what cannot be seen, and without a spreadsheet's way of keeping `="007"` as text."""
    text = " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).split())
    return kept[1] if (kept := re.fullmatch(r'="(.*)"', text)) else text


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def explain_blank(cell: str) -> str | None:
    """The fault of a cell in which a spreadsheet has failed to put a value."""
    if cell == NO_RESULT:
        return "is a formula without a result. Open the workbook in a spreadsheet, and save it"
    return "is a spreadsheet's error. Correct it, or empty it" if _ERROR.fullmatch(cell) else None


def find_decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some number shows to be decimal ones."""
    numbers = (found[0] for cell in cells if (found := _split_number(cell)))
    plain = (text for text in numbers if not _TWO_WAYS.fullmatch(text))
    return {
        marks[-1]
        for text in plain
        if (marks := re.findall("[.,]", text)) and marks.count(marks[-1]) == 1
    }


def clean_column(cells: Sequence[str], table_marks: Collection[str], is_name: bool) -> Cleaned:
    """`table_marks` are the table's decimal marks. With `is_name`, numbers and words may mix."""
    cleaned, counts = Cleaned(), Counter(cells)
    for cell in list(counts):
        if fault := explain_blank(cell):
            cleaned.faults[cell] = fault
        if fault or (is_missing(cell) and not (cell == "-" and "+" in counts)):
            del counts[cell]
    numbers = {cell: found for cell in counts if (found := _split_number(cell))}
    others = [c for c in counts if c not in numbers and not _MISSING_NUMBER.fullmatch(c)]
    mostly = sum(counts[cell] for cell in numbers) >= 2 * sum(counts[cell] for cell in others)
    is_measured = mostly and len({text for text, _ in numbers.values()}) > MOST_CODES
    is_plain = not others and not any(unit for _, unit in numbers.values())
    if is_name or not numbers or not (is_measured or is_plain):
        spellings = unify(counts, fold_text)
        cleaned.values, cleaned.notes = spellings.values, spellings.notes
        return cleaned
    cleaned.faults |= dict.fromkeys(
        others, "is no number, as the rest of its column is. Correct it"
    )
    marks = find_decimal_marks(numbers) or table_marks
    for cell, (text, _) in numbers.items():
        if (number := _read_number(text, marks)) is None:
            cleaned.faults[cell] = "is no plain number. Write it like 1234 or 1.234"
        else:
            cleaned.values[cell] = number
    _check_units(cleaned, {cell: numbers[cell][1] for cell in cleaned.values}, counts)
    if not is_measured:
        # Few numbers make a group each, so `1` and `1.0` must be one.
        written = Counter(cleaned.values[cell] for cell in cells if cell in cleaned.values)
        same = unify(written, fold_text).values
        cleaned.values = {cell: same[number] for cell, number in cleaned.values.items()}
    # Words such as `none` may be a group of their own beside a few doses.
    if not is_measured and (words := [c for c in counts if c not in numbers]):
        cleaned.values |= unify(Counter({c: counts[c] for c in words}), fold_text).values
    return cleaned


def fold_text(text: str) -> str:
    """The same for spellings that differ in letter case, spacing or a stop at the end."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("\u2019", "'")
    text = re.sub("[\u2010-\u2015\u2212]", "-", text).strip("'\" ").rstrip(".,;: ") or text
    if re.fullmatch(r"[-+]?\d{1,12}([.,]\d\d?)?", text):
        return repr(float(text.replace(",", ".")))
    return re.sub(r"(?<=[^\W\d_])[ _-]+(?=\w)|(?<=\d)[ _-]+(?=[^\W\d_])", "", text)


def unify(counts: Counter[str], fold: Callable[[str], str]) -> Cleaned:
    """Spellings that fold alike all become the commonest of them."""
    cleaned, alike = Cleaned(), defaultdict(list)
    for text in counts:
        alike[fold(text)].append(text)
    for texts in alike.values():
        usual, *rest = sorted(texts, key=lambda t: (-counts[t], len(t), not t.islower(), t))
        cleaned.values |= dict.fromkeys(texts, usual)
        if rest:
            cleaned.notes.append(
                f"took {', '.join(repr(t[:40]) for t in rest[:5])} as {usual[:40]!r}"
            )
    return cleaned


def _split_number(cell: str) -> tuple[str, str] | None:
    """The digits and the unit."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").removeprefix("'")
    if len(text) > 40 or not (found := _NUMBER.fullmatch(text)) or not _UNIT.fullmatch(found[2]):
        return None
    digits = re.sub("[ '\u2019]", "", found[1])
    is_number = _read_number(digits, ".") or _read_number(digits, ",")
    return (digits, found[2].casefold().rstrip(".")) if is_number else None


def _read_number(text: str, marks: Collection[str]) -> str | None:
    """With a decimal point and no groups. None if it is no number, or could be two."""
    own = re.findall("[.,]", text)
    if _TWO_WAYS.fullmatch(text):
        if len(marks) != 1:
            return text if own == ["."] else None
        (decimal,) = marks
    elif own and own.count(own[-1]) > 1:
        decimal = "," if own[-1] == "." else "."
    else:
        decimal = own[-1] if own else "."
    whole, mark, fraction = text.partition(decimal)
    if re.search("[.,]", whole) and not re.fullmatch(r"[-+]?\d{1,3}([.,]\d{3})+", whole):
        return None
    number = re.sub("[.,]", "", whole) + "." * bool(mark and fraction) + fraction
    try:
        return number if abs(float(number)) < float("inf") else None
    except ValueError:
        return None


def _check_units(cleaned: Cleaned, units: dict[str, str], counts: Counter[str]) -> None:
    """A unit is dropped if it is the column's only one, and its numbers lie near the bare ones."""
    named = Counter[str]()
    for cell, unit in units.items():
        named[unit] += counts[cell] * bool(unit)
    usual = max(named, key=named.__getitem__, default="")
    bare = [abs(float(cleaned.values[cell])) for cell, unit in units.items() if not unit]
    low, high = min(bare, default=0) / 3, max(bare, default=float("inf")) * 3
    for cell, unit in units.items():
        if unit and (unit != usual or not low <= abs(float(cleaned.values[cell])) <= high):
            del cleaned.values[cell]
            cleaned.faults[cell] = "may be in another unit than its column. Write the number alone"
