"""The layout that an OpenSignals file states for itself, in a line of JSON."""

import json
import re

from pafline.errors import RecordError
from pafline.io.formats.text.layout import Layout

_START = [r'\A(?=[\s\S]*?"date": "([^"]*))[\s\S]*?"time": "([^"]*)', r"\1 \2"]


def read_opensignals(file: str, head: str) -> Layout | None:
    """The devices stand side by side, and a device's sensors are its last columns."""
    if not re.search(r"(?im)^# opensignals", head[:500]):
        return None
    names: list[str] = []
    try:
        devices = list(json.loads(re.findall(r"(?m)^#\s*(\{.*\})", head)[0]).values())
        for device in sorted(devices, key=lambda device: device.get("position", 0)):
            labels = device.get("label") or device["column"][-len(device["sensor"]) :]
            names += [""] * (len(device["column"]) - len(labels))
            for sensor, label in zip(device.get("sensor") or labels, labels, strict=False):
                is_plain = sensor.upper().startswith(("RAW", "CUSTOM")) or sensor in label
                names.append(str(label) if is_plain else f"{sensor} {label}")
        fs = float(devices[0]["sampling rate"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise RecordError(
            f"unreadable: {file} has an OpenSignals header that does not describe its sensors and "
            "their rate. Export it again, or remove the header and pass --fs and --lead."
        ) from None
    return Layout("OpenSignals text", after=r"^#\s*\{.*", names=names, fs=fs, start=_START)
