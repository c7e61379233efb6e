"""The parts of a text that a layout points to: its recordings, their headers and their data."""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import chain, groupby
from statistics import median

from pafline.errors import RecordError
from pafline.io.formats.text.layout import Layout, compile_pattern
from pafline.io.formats.text.names import is_unit
from pafline.io.formats.text.starts import Start, from_number, parse_start
from pafline.io.units import seconds_per

_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_VALUE = re.compile(f"{_NUMBER}|null|NaN")
_LONGEST_HEADER = 2**24


def split_blocks(layout: Layout, texts: Iterator[str]) -> Iterator[tuple[int, Iterator[str]]]:
    """The text of each recording in the file, with the number of lines before it."""

    def number() -> Iterator[tuple[int, str]]:
        first, lines = -1, 0
        for text in texts:
            for at, piece in enumerate(compile_pattern(layout.blocks).split(text)):
                first, lines = lines if at else first, lines + piece.count("\n")
                yield first, piece

    if not layout.blocks:
        return iter([(0, texts)])
    groups = groupby(number(), key=lambda pair: pair[0])
    return ((first, (piece for _, piece in group)) for first, group in groups if first >= 0)


def split_header(file: str, layout: Layout, texts: Iterator[str]) -> tuple[str, Iterator[str]]:
    """The text above the data, and runs of whole lines of data."""
    text = "".join(texts) if layout.values else next(texts, "")
    after, found = compile_pattern(layout.after), None
    while not (found := after.search(text)) or text.count("\n") < layout.skip:
        if len(text) > _LONGEST_HEADER or not (more := next(texts, "")):
            raise _no_data(file, layout)
        text += more
    end = found.end() and text.find("\n", found.end() - 1) + 1
    for _ in range(layout.skip):
        end = text.find("\n", end) + 1 or len(text)
    body = _edit(layout, chain([text[end:]], texts))
    if not layout.values:
        return text[:end], body
    data = "".join(body)
    lists = [_VALUE.findall(found) for found in _find_all(layout.values, data)]
    times = [float(x) for x in _find_all(layout.stamps, data) if re.fullmatch(_NUMBER, x)]
    if not any(lists) or (layout.stamps and not 1 < len(times) == len(lists)):
        raise _no_data(file, layout)
    rows: Iterator[str] = chain(*lists)
    if times:
        step = median((times[i + 1] - times[i]) / (len(x) or 1) for i, x in enumerate(lists[:-1]))
        each = (ms + at * step for ms, x in zip(times, lists, strict=True) for at in range(len(x)))
        rows = chain(["value\ttime (ms)"], map("{}\t{:.3f}".format, rows, each))
    return text[: 2**16], iter(["\n".join(rows) + "\n"])


def find_rate(layout: Layout, header: str) -> float | None:
    if not isinstance(layout.fs, str | None):
        return layout.fs
    stated = "".join(_find_all(layout.fs or layout.period, header)[:1]).replace(",", ".")
    if not (found := re.match(rf"\s*({_NUMBER})\s*(\w*)", stated)) or not float(found[1]) > 0:
        return None
    period_s = float(found[1]) * (seconds_per(found[2] or "s") or 0)
    return float(found[1]) if layout.fs else round(1 / period_s, 4) if period_s else None


def find_stated_start(layout: Layout, header: str) -> Start:
    if isinstance(layout.start, datetime | None):
        return layout.start
    pattern, template = (layout.start, r"\1") if isinstance(layout.start, str) else layout.start
    found = compile_pattern(pattern).search(header)
    text = found.expand(template).strip() if found else ""
    number = text.replace(",", ".")
    return from_number(float(number)) if re.fullmatch(_NUMBER, number) else parse_start(text)


def find_names(layout: Layout, header: str, row: str, delimiter: str | None) -> dict[int, str]:
    """By position. Channels that the header describes are the last cells of a `row` of data."""
    if not layout.names or not isinstance(layout.names, str):
        return {at: str(name) for at, name in enumerate(layout.names) if name}
    row, mark = row.partition("#")[0].rstrip(' \t,;"'), (delimiter or " ").strip(" ") or "\t"
    width = len(row.split(None if delimiter == " " else delimiter)) if delimiter else 1
    names, units = (_find_all(pattern, header) for pattern in (layout.names, layout.units))
    if len(names) == 1:
        names, units = (re.split(f"[\t{mark}]", "".join(x[:1]).strip()) for x in (names, units))
    names = [name.strip('",; ') for name in names if name.strip('",; ')][:width]
    units = [unit.strip('",;* ').rpartition(" ")[2] for unit in units or [""]]
    units += (units if len(units) == 1 else [""]) * len(names)
    return {
        width - len(names) + at: f"{name} ({units[at]})" if is_unit(units[at] or "?") else name
        for at, name in enumerate(names)
    }


def _find_all(pattern: str, text: str) -> list[str]:
    matches = compile_pattern(pattern).finditer(text) if pattern else ()
    return [found[1] for found in matches if found[1] is not None]


def _edit(layout: Layout, texts: Iterator[str]) -> Iterator[str]:
    for text in texts:
        if end := layout.before and compile_pattern(layout.before).search(text):
            text = text[: text.rfind("\n", 0, end.start()) + 1]
        if layout.replace:
            text = compile_pattern(layout.replace[0]).sub(layout.replace[1], text)
        yield text
        if end:
            return


def _no_data(file: str, layout: Layout) -> RecordError:
    return RecordError(
        f"no beats: {file} has the layout {layout.name!r}, but no ECG or RR intervals where that "
        "keeps them. A heart rate or a summary is not enough. Export it with its beats."
    )
