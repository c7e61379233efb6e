"""The headers of devices and programs that do not name their columns in one row."""

import json
import re
from collections.abc import Sequence
from typing import NamedTuple

from pafline.errors import RecordError
from pafline.io.formats.text.names import find_stated_rate, seconds_per
from pafline.io.formats.text.starts import Start, find_start, from_unix, parse_start

_DECIMAL = r"\d+(?:[.,]\d*)?(?:[eE][-+]?\d\d?\d?)?"


class Preface(NamedTuple):
    lines: int  # before the data
    names: Sequence[str | None]  # by position; a column with None, or beyond these, is left out
    fs: float | None = None
    start: Start = None


def read_preface(file: str, lines: Sequence[str]) -> Preface | None:
    head = [line.strip() for line in lines[:3000]]
    readers = (_polar_hrm, _polar_flow, _suunto, _opensignals, _biosppy, _acqknowledge, _empatica)
    return next(filter(None, (read(file, head) for read in readers)), None)


def _polar_hrm(file: str, lines: Sequence[str]) -> Preface | None:
    """It has sections of numbers before the one that counts."""
    lower = [line.lower() for line in lines]
    if "[hrdata]" not in lower:
        return None
    if "interval=238" not in lower:
        raise RecordError(
            f"no beats: {file} has heart rates and no RR intervals. Record in R-R mode."
        )
    keys = dict(line.split("=", 1) for line in lower if "=" in line)
    day = re.sub(r"^(\d{4})(\d\d)", r"\1-\2-", keys.get("date", ""))
    start = parse_start(f"{day} {keys.get('starttime', '')}")
    return Preface(lower.index("[hrdata]") + 1, ["RR (ms)"], start=start)


def _polar_flow(file: str, lines: Sequence[str]) -> Preface | None:
    found = (
        at for at, x in enumerate(lines[:10]) if re.fullmatch(r"(?i)\W*duration\W+offline\W*", x)
    )
    return next((Preface(at + 1, ["RR (ms)"]) for at in found), None)


def _suunto(file: str, lines: Sequence[str]) -> Preface | None:
    """Suunto's and Firstbeat's `.sdf` has its intervals in the last section."""
    if "[HEADER]" not in lines[:5] or "[CUSTOM1]" not in lines:
        return None
    at = lines.index("[CUSTOM1]")
    stamps = (line.partition("=")[2] for line in lines[:at] if line.startswith("STARTTIME="))
    # The seconds may follow a point.
    start = parse_start(re.sub(r"(\d\d?)[:.](\d\d)\.(\d\d)$", r"\1:\2:\3", next(stamps, "")))
    return Preface(at + 1, ["RR (ms)"], start=start)


def _opensignals(file: str, lines: Sequence[str]) -> Preface | None:
    """A line of JSON describes each device. A device's sensors are its last columns."""
    if not any(line.lower().startswith("# opensignals") for line in lines[:5]):
        return None
    names: list[str | None] = []
    try:
        at = next(at for at, line in enumerate(lines[:10]) if re.match(r"#\s*\{", line))
        devices = list(json.loads(lines[at][1 : lines[at].rindex("}") + 1]).values())
        for device in sorted(devices, key=lambda device: device.get("position", 0)):
            labels = device.get("label") or device["column"][-len(device["sensor"]) :]
            sensors = device.get("sensor") or ["RAW"] * len(labels)
            names += [None] * (len(device["column"]) - len(labels))
            for sensor, label in zip(sensors, labels, strict=False):
                is_plain = sensor.upper().startswith(("RAW", "CUSTOM")) or sensor in label
                names.append(str(label) if is_plain else f"{sensor} {label}")
        first = devices[0]
        start = parse_start(f"{first.get('date', '')} {first.get('time', '')}")
        return Preface(at + 1, names, float(first["sampling rate"]), start)
    except (StopIteration, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise RecordError(
            f"unreadable: {file} has an OpenSignals header that does not describe its sensors and "
            "their rate. Export it again, or remove the header and pass --fs and --lead."
        ) from None


def _biosppy(file: str, lines: Sequence[str]) -> Preface | None:
    found = [re.fullmatch(r"#\s*(.+?):=\s*(.*)", line[:5000]) for line in lines[:12]]
    keys = {match[1].lower(): match[2] for match in found if match}
    if "labels" not in keys:
        return None
    names = keys["labels"].split("\t")
    if units := keys.get("units"):
        names = [f"{name} ({units})" for name in names]
    above = max(at for at, match in enumerate(found) if match) + 1
    if len(names) < len("".join(lines[above : above + 1]).split()):
        names *= len(lines[above].split())
    return Preface(above, names, find_stated_rate(lines[:above]), parse_start(keys.get("date", "")))


def _acqknowledge(file: str, lines: Sequence[str]) -> Preface | None:
    """Biopac gives the period, the number of channels, and two lines for each: name and unit."""
    found = re.search(
        rf"(?im)^({_DECIMAL}) (\w+)/sample.*\n(\d{{1,3}}) channels?\b.*\n", "\n".join(lines[:8])
    )
    if not found or not (period_s := _to_float(found[1]) * (seconds_per(found[2]) or 0)):
        return None
    first, count = found.string[: found.end()].count("\n"), int(found[3])
    described = [line.strip(",;\t") for line in lines[first : first + 2 * count]]
    names = [f"{n} ({unit})" for n, unit in zip(described[::2], described[1::2], strict=False)]
    at = first + 2 * count
    rows = [re.split(r"\s*[\t;]\s*" if re.search("[\t;]", x) else ",", x) for x in lines[at:][:3]]
    cells = [[cell for cell in row if cell] for row in rows] or [[]]
    if any(cell.upper().startswith("CH") for cell in cells[0]):
        at += 1
        # The number of samples in each channel may follow.
        at += any(len(row) == count and all(map(_is_count, row)) for row in cells[1:2])
    timed = len(cells[0]) > count
    start = find_start([line for line in lines[:first] if line.lower().startswith("recording")])
    return Preface(at, [*[None] * timed, *names], round(1 / period_s, 4), start)


def _empatica(file: str, lines: Sequence[str]) -> Preface | None:
    """The wristband's files begin with a Unix time, and then `IBI` or a row with the rate."""
    for at, line in enumerate(lines[:10]):
        if found := re.fullmatch(rf"(?i)\W*({_DECIMAL})\W+IBI\W*", line):
            return Preface(at + 1, ["time (s)", "IBI (s)"], start=from_unix(_to_float(found[1])))
    found = re.fullmatch(r"(1\d{9}(?:\.\d+)?)(?:, ?\1)*", "".join(lines[:1]))
    if found and re.fullmatch(r"(1|4|32|64)(\.0+)?(, ?[\d.]+)*", "".join(lines[1:2])):
        raise RecordError(
            f"no ECG: {file} is a wristband's pulse wave, skin, motion or heart rate signal. Of "
            "an Empatica export, only IBI.csv has beats."
        )
    return None


def _is_count(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{3,}( samples)?", cell))


def _to_float(number: str) -> float:
    return float(number.replace(",", "."))
