"""What the header and the preamble of a text file say. The words are in `words.toml`."""

import re
import tomllib
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path

from pafline.io.leads import Kind, classify_channel, is_no_voltage, millivolts_per, plain_words
from pafline.io.units import seconds_per

_LISTS = tomllib.loads(Path(__file__).with_name("words.toml").read_text("utf-8"))
_TYPES: dict[str, str] = _LISTS.pop("types")
_UNLESS, _ALSO = _LISTS.pop("unless"), _LISTS.pop("also")
_WORDS = {key: "|".join(words + _LISTS.get(_ALSO.get(key), [])) for key, words in _LISTS.items()}
REMARK = re.compile(_WORDS["remark"])
_AMOUNT = r"(?<![\d.])(\d+(?:[.,]\d+)?)"


@lru_cache(4096)
def says(meaning: str, name: str) -> bool:
    """Whether a name has one of the words for `meaning`, also within one such as `RRData`."""
    apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    is_said = any(re.search(_WORDS[meaning], plain_words(form)) for form in {name, apart})
    return is_said and not (meaning in _UNLESS and says(_UNLESS[meaning], name))


names_time = partial(says, "time")
names_intervals = partial(says, "intervals")
names_beats = partial(says, "beats")
names_samples = partial(says, "samples")
names_rate = partial(says, "rate")
names_heart_rate = partial(says, "heart_rate")
names_no_heart = partial(says, "no_heart")
describes_beats = partial(says, "about_a_beat")


def mentions_heart(text: str) -> bool:
    return says("heart", text)


def split_unit(header: str) -> tuple[str, str]:
    """A column's name and its unit, from forms like `ECG [uV]`, `time/s` and `rr_ms`."""
    for found in re.finditer(r"[(\[]([^)\]]*)[)\]]", header):
        if is_unit(found[1]):
            return (header[: found.start()] + header[found.end() :]).strip(), found[1].strip()
    joined = re.fullmatch(r"(?i)(?:time|timestamp|rri?|ibi|e[ck]g)(ms|sec|[muµ]v)", header)
    last = joined[1] if joined else re.split(r"[\s_/,;:.-]+", header.strip())[-1]
    # A lone V is also a lead, and the size of the values tells volts well enough.
    return header, last if is_unit(last) and last.lower() not in ("v", "h", "g", "l") else ""


def is_unit(text: str) -> bool:
    bare = text.strip("()[] ")
    is_clock = re.fullmatch(r"(?i)(h+:)?m+:s+\S*( \S+)?|[\d.]+ sec", bare)
    is_count = re.fullmatch(_WORDS["counts"], plain_words(bare))
    return any([millivolts_per(bare), seconds_per(bare), is_no_voltage(bare), is_count, is_clock])


def says_nothing(name: str) -> bool:
    """Whether a header is empty, a bare unit, or a placeholder such as `x` and `Column1`."""
    words = [word for word in plain_words(name[:100]).split() if not seconds_per(word)]
    return all(re.fullmatch(_WORDS["placeholder"], word) for word in words)


@lru_cache(256)
def read_beat_type(cell: str) -> str | None:
    """N, S, V or Q; `none` for what is no beat; None for a symbol that is not known."""
    return next((code for code, symbols in _TYPES.items() if re.fullmatch(symbols, cell)), None)


def find_beat_types(header: Sequence[str], columns: Sequence[Sequence[str]]) -> int | None:
    """The position of the column that gives each row's beat type, from a sample of the cells."""
    found = []
    for at, cells in enumerate(columns):
        name = "".join(header[at : at + 1])
        symbols = [cell for cell in cells if read_beat_type(cell) != "none"]
        typed = sum(map(bool, map(read_beat_type, symbols)))
        # A column that is mostly empty and has no N marks only the odd beats.
        whole = typed > 0.9 * len(cells) or {"n", "normal"} & {cell.lower() for cell in symbols}
        is_typed = whole and typed > max(0.9 * len(symbols), 0.25 * len(cells))
        if is_typed and (says_nothing(name) or describes_beats(name)):
            found.append(("rhythm" in name.lower(), at))
    return min(found)[1] if found else None


def states_unit(line: str) -> str | None:
    """The voltage unit of a line such as `Unit,µV`. A header such as `time,mV` is no such line."""
    found = re.fullmatch(r"""[#\s"']*([^,;:=\t]+?)["']?\s*[,;:=\t]\W*(\w+)\W*""", line[:200])
    if not found or not millivolts_per(found[2]):
        return None
    key = found[1]
    is_column = names_time(key) or names_samples(key) or is_unit(split_unit(key)[1] or "?")
    is_lead = found[2] == "V" and classify_channel(key, "") is not Kind.UNKNOWN
    return None if is_column or is_lead or len(key) < 2 else found[2]


def find_stated_rate(preamble: Sequence[str]) -> float | None:
    """The sampling rate in lines such as `Messrate,"512,414 Hertz"` or `# fs = 250`."""
    lines, hertz = [line[:500].casefold() for line in preamble], _WORDS["hertz"]
    keyed = [line for line in lines if names_rate(re.sub(hertz, "", line))]
    unfiltered = [line for line in lines if not says("filter", line)]
    for pattern, candidates in (
        (rf"{_AMOUNT}\s*(k?)(?:{hertz})", keyed),
        (rf"(?:\b(?:fs|sr)|rate|freq\w*|hz)\W+{_AMOUNT}()(?![\w-])", keyed),
        (rf"(?<![\d.])(\d{{3,}}(?:[.,]\d+)?)\s*()(?:{hertz})", unfiltered),
    ):
        for line in candidates:
            if found := re.search(pattern, line):
                value = float(found[1].replace(",", "."))
                return value * 1000 if found[2] or re.fullmatch(r"\d[.,]\d{3}", found[1]) else value
    for line in lines:
        period = re.search(rf"{_AMOUNT} ?(sec|s|ms)\b", line)
        in_units_row = line.startswith("'")  # as PhysioNet's rdsamp writes it
        if period and (in_units_row or re.search(r"sampl\w* ?(interval|period)", line)):
            period_s = float(period[1].replace(",", ".")) * (seconds_per(period[2]) or 1)
            return round(1 / period_s, 2) if period_s else None
    return None
