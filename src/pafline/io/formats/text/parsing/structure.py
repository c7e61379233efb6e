"""Where the numbers of a text file are: its delimiter, its header and the lines above it."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import zip_longest
from statistics import mean

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.formats.text import names as words
from pafline.io.leads import Kind, classify_channel

# These patterns also go to pyarrow, so they keep to what RE2 knows.
MISSING = r"(?i)[-+]?(nan|inf|infinity)|na|n/a|#n/a|#nv|#[a-z/0]+[!?]|null|none|nat|-+|[.?!]|"
UNIT_SUFFIX = r"\s*(ms|s|[muµμ]?V)"
PADDING = " \t\n\"'\u00a0\u202f\ufeff\x1a\0"
_NUMBER = re.compile(
    r"[-+]?(\d+[.,]?\d*|[.,]\d+|\d{1,3}([.,'\u2019\u00a0\u202f ]\d{3})+([.,]\d+)?)"
    rf"([eE][-+]?\d+)?({UNIT_SUFFIX})?"
)
_CLOCK = re.compile(
    r"\[?((\d+[-./]\w+[-./]|\d\d? [a-z]{3,9} |[a-z]{3,9} \d\d?,? )\d+,?[ T_]+|\d+ days? )?"
    r"\d+:\d\d(:\d\d)?([.,]\d+)?"
    r" ?([AP]M)? ?(Z|UTC|[-+]\d\d:?\d\d)?( \d+/\d+/\d+)?\]?",
    re.IGNORECASE,
)
_SAMPLE_LINES = 60
_SPARE_INTERVALS = 4


class Cell(Enum):
    NUMBER = auto()
    CLOCK = auto()
    MISSING = auto()
    TEXT = auto()


@dataclass(frozen=True)
class Structure:
    delimiter: str | None  # a space stands for any run of spaces; None for a single column
    skip: int  # lines before the data
    columns: dict[int, Cell]  # the positions of those with numbers or clock times
    names: dict[int, str]  # empty where there is no header
    preamble: tuple[str, ...]  # the lines before the data that are not blank
    beat_types: int | None = None  # the position of a column with symbols such as N and V
    first_clock: str = ""  # the first row's date and time of day
    header: Sequence[str] = ()  # of all columns


def find_structure(file: str, lines: Sequence[str], stated: str | None = None) -> Structure:
    """From the first few thousand `lines`. A `stated` delimiter is empty for a single column."""
    filled = [at for at, line in enumerate(lines) if line.strip(PADDING + ",;|")]
    numeric = [at for at in filled if re.search(r"\d|nan", lines[at], re.IGNORECASE)]
    numeric = [at for at in numeric if not is_comment(lines[at])]
    if not numeric:
        raise _no_numbers(file)
    # The later lines are data, however long the preamble is.
    sample = [lines[at] for at in numeric[len(numeric) // 2 :][-_SAMPLE_LINES:]]
    every = [lines[at] for at in filled]
    delimiter = _find_delimiter(sample, every) if stated is None else stated or None
    limits.check_channels(file, len(_split(sample[0], delimiter)))
    cells = [_split(line, delimiter) for line in sample]
    rows = [[_kind(cell) for cell in row] for row in cells]
    if not (columns := _find_columns(rows)):
        raise _no_numbers(file)

    def is_data(at: int) -> bool:
        cells = _split(lines[at], delimiter)
        kinds = [_kind(cell) for place, cell in enumerate(cells) if place in columns]
        numbered_by_pandas = len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]
        return bool(kinds) and not (
            Cell.TEXT in kinds
            or is_comment(lines[at])
            or numbered_by_pandas
            or not any(cells[place] for place in columns if place < len(cells))
        )

    # A title can be a number too, but a header follows it.
    pairs = zip(filled, [*filled[1:], filled[-1]], strict=True)
    first = next((at for at, after in pairs if is_data(at) and is_data(after)), None)
    if first is None:
        raise _no_numbers(file)
    above_at = [at for at in filled if at < first]
    # A first row with a faulty cell is no header. It has a number where the header has a name.
    if len(above_at) > 1:
        upper, lower = (_split(lines[at], delimiter) for at in above_at[-2:])
        faulty = Cell.NUMBER in map(_kind, lower) and Cell.NUMBER not in map(_kind, upper)
        if faulty and len(upper) == len(lower) > max(columns) > 0 and _has_known_name(upper):
            above_at.pop()
    above = tuple(lines[at] for at in above_at)
    width = max(len(row) for row in rows)
    header = _find_header(above, delimiter, max(columns) + 1, width)
    # A column may be empty for a long time, as when a recording starts with a gap.
    # A row may also have more intervals than the header has names.
    spare = _SPARE_INTERVALS if delimiter and header and words.names_intervals(header[-1]) else 0
    for place in range(min(max(len(header), width) + spare, limits.MAX_CHANNELS)):
        if not any(row[place : place + 1] == [Cell.TEXT] for row in rows):
            columns.setdefault(place, Cell.NUMBER)
    names = {place: header[place] if place < len(header) else "" for place in sorted(columns)}
    skip = above_at[-1] + 1 if above_at else 0
    types = words.find_beat_types(header, list(zip_longest(*cells, fillvalue="")))
    elapsed = "elapsed" in " ".join(header).lower()
    moment = [] if elapsed else [x for x in _split(lines[first], delimiter) if _is_moment(x)]
    kinds = dict(sorted(columns.items()))
    return Structure(delimiter, skip, kinds, names, above, types, " ".join(moment), header)


def _is_moment(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell) or re.fullmatch(r"\d+([-./])\d+\1\d+", cell))


def is_comment(line: str) -> bool:
    return bool(re.match(r"\s*(#(?!N/A|NV|[A-Z/0]+[!?])|//|%)", line))


def _no_numbers(file: str) -> RecordError:
    return RecordError(
        f"unreadable: {file} has no column of numbers. A text file must hold voltages, RR "
        "intervals or beat times, one a line."
    )


def _kind(cell: str) -> Cell:
    if _NUMBER.fullmatch(cell):
        return Cell.NUMBER
    if re.fullmatch(MISSING, cell):
        return Cell.MISSING
    return Cell.CLOCK if _CLOCK.fullmatch(cell) else Cell.TEXT


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [line.rstrip(PADDING + ",;").strip(PADDING)]
    if '"' in line and len(line) < csv.field_size_limit():
        spaced = line.strip().replace("\t", " ") if delimiter == " " else line
        cells = next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True), [])
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip(PADDING) for cell in cells]


def _find_delimiter(sample: Sequence[str], lines: Sequence[str]) -> str | None:
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in sample]
    common = [mark for mark in ";\t|, " if 2 * sum(mark in x for x in unquoted) >= len(sample)]
    if "\t" in common and all(re.search(r",\t|\t,", line) for line in unquoted):
        return ","
    if common and common[0] in ";\t|":
        return common[0]
    if "," in common and mean(bool(re.fullmatch(r"[-+]?\d+(,\d+)?", x)) for x in unquoted) > 0.8:
        return "," if _has_two_columns(lines) else None

    def share_read(delimiter: str | None) -> float:
        rows = (filter(None, _split(line, delimiter)[: limits.MAX_CHANNELS]) for line in sample)
        return mean([_kind(cell) is not Cell.TEXT for row in rows for cell in row] or [0])

    if "," in common and not _spaced(sample):
        return max(common, key=share_read)
    return " " if common and (share_read(" ") >= share_read(None) < 1 or _spaced(sample)) else None


def _spaced(sample: Sequence[str]) -> bool:
    """Whether `1 812` is an index and a value, and no number with its thousands set apart."""
    return all(re.fullmatch(r"\s*-?\d+([.,]\d+)?( +-?[\d.,]+)+\s*", line) for line in sample)


def _has_two_columns(lines: Sequence[str]) -> bool:
    """Whether lines like `57,992` hold two whole numbers, and not one with a decimal comma."""
    found = [re.fullmatch(r"\s*([-+]?\d+)(?:,(\d+))?\s*", line) for line in lines[:2000]]
    pairs = [(match[1], match[2] or "") for match in found if match]
    if not pairs or any(left == "-0" or re.match(r"0\d", right) for left, right in pairs):
        return False
    first = next(at for at, match in enumerate(found) if match)
    above = lines[first - 1] if first else ""
    if words.states_unit(above) or (first == 1 and "," not in above):
        return False
    if re.search(r",\S", above):  # a title has a space after its comma
        return True
    if not all(right for _, right in pairs):
        return False
    lefts = [left for left, _ in pairs]
    if lefts in ([str(start + at) for at in range(len(lefts))] for start in (0, 1)):
        return True
    # Among many decimals of two digits or more, some would start with a zero.
    return mean(len(right) > 1 for _, right in pairs) > 0.5 and (
        len(pairs) > 100 and not set(lefts) <= {"0", "1", "2", "3"}
    )


def _find_columns(rows: Sequence[Sequence[Cell]]) -> dict[int, Cell]:
    columns = {}
    for place in range(min(max(map(len, rows)), limits.MAX_CHANNELS)):
        kinds = [row[place] for row in rows if place < len(row)]
        numbers, clocks, texts = map(kinds.count, (Cell.NUMBER, Cell.CLOCK, Cell.TEXT))
        if numbers + clocks > texts:
            columns[place] = Cell.CLOCK if clocks > numbers else Cell.NUMBER
    if not columns and all(set(row) == {Cell.MISSING} for row in rows):
        return dict.fromkeys(range(len(rows[0])), Cell.NUMBER)
    return columns


def _has_known_name(cells: Sequence[str]) -> bool:
    is_lead = any(classify_channel(cell, "") is Kind.ECG for cell in cells)
    return is_lead or any(words.names_time(cell) or words.names_intervals(cell) for cell in cells)


def _are_units(cells: Sequence[str], above: Sequence[str]) -> bool:
    if all(words.is_unit(x) or x[0] + x[-1] in ("()", "[]") for x in filter(None, cells)):
        return len(above) >= len(cells)
    is_header = len(above) == len(cells) > 1 and all(above[1:-1]) and _has_known_name(above)
    has_unit = "-" in cells or any(map(words.is_unit, cells))
    return is_header and has_unit and not _has_known_name(cells)


def _find_header(above: Sequence[str], delimiter: str | None, needed: int, width: int) -> list[str]:
    """The names of the columns, each with its unit if the next row gives one."""
    rows = []
    if needed == 1 and delimiter in (None, " ") and above and words.REMARK.match(above[-1]):
        return []
    for line in above[-4:]:
        line = re.sub(r"^\s*(#|//|%)+ ?", "", line)
        if needed == 1 and delimiter in (None, " "):
            rows.append([line.strip(PADDING + ",;")])
        elif delimiter == " " and '"' not in line:
            parts = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]", line)
            parts = [part for part in parts if part != "#"]  # as in `Sample #`
            apart = re.split(r"\s{2,}|\t", line.strip())
            rows.append(apart if len(parts) > width else parts)
        else:
            rows.append(_split(line, delimiter))
    rows = [row for row in rows if re.search(r"[^\W\d_]", "".join(row))]
    if not rows or words.states_unit(above[-1]):
        return []
    names = rows[-1]
    if len(rows) > 1 and _are_units(names, rows[-2]):
        units = (unit.strip("()[]") for unit in [*names, *[""] * len(rows[-2])])
        names = [f"{n} ({u})" if u else n for n, u in zip(rows[-2], units, strict=False)]
    if 1 < len(names) < needed and words.names_intervals(names[-1]) and '"' not in above[-1]:
        return names  # further intervals of a row stand beyond the header
    if len(names) == needed - 1 and (len(names) > 1 or '"' in above[-1]):
        return ["", *names]  # R gives its row numbers no header
    return names if len(names) >= needed and (needed == 1 or any(names[1:])) else []
