"""Tables with the several intervals of a radio packet in one cell."""

import re

from pafline.io.formats.text.names import names_intervals

# `1 024` and `1,024` are one interval each, and `812,125` may be.
_INTERVAL = r"(?:\d{3,4}(?:\.\d+)?|\d\.\d+)"
_INTERVALS = re.compile(
    rf"{_INTERVAL}(?:(?:, +|[ ;|/:] *){_INTERVAL})+|\[ *{_INTERVAL}(?:[ ,;]+{_INTERVAL})* *\]"
)


def find_packed(head: str) -> tuple[str, int, int] | None:
    """The delimiter, the header's line and the position of such a column, both from 0."""
    lines = head.split("\n")
    for at, line in enumerate(lines[:20]):
        delimiter = max(";\t,", key=line.count)
        names = _split(line, delimiter) if len(line) < 2000 and delimiter in line else []
        for place in (place for place, name in enumerate(names) if names_intervals(name)):
            cells = ("".join(_split(row, delimiter)[place : place + 1]) for row in lines[at + 1 :])
            if any(map(_INTERVALS.fullmatch, cells)):
                return delimiter, at, place
    return None


def spread_packed(text: str, delimiter: str, header: int, place: int) -> str:
    """Each interval gets a column of its own, at the end of its row."""
    lines = text.split("\n")
    names, *rows = (_split(line, delimiter) for line in lines[header:])
    spread = [[*names[:place], *names[place + 1 :], *[names[place]] * 12]]
    for row in ([*row, *[""] * len(names)][: len(names)] for row in rows):
        is_list = _INTERVALS.fullmatch(cell := row.pop(place)) or cell == "[]"
        spread.append(row + (re.findall(r"[\d.]+", cell) if is_list else [cell]))
    quoted = ((f'"{cell}"' if delimiter in cell else cell for cell in row) for row in spread)
    return "\n".join([*lines[:header], *map(delimiter.join, quoted), ""])


def _split(line: str, delimiter: str) -> list[str]:
    """Python's csv module knows no brackets."""
    cells = re.findall(rf' *("[^"]*"|\[[^\]]*\]|[^{delimiter}]*) *{delimiter}', line + delimiter)
    return [cell.strip('" ') for cell in cells]
