"""A layout says how to read one kind of text file. docs/layouts.md explains its keys."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin

from pafline.errors import PaflineError, suggest
from pafline.io.leads import millivolts_per
from pafline.io.storage.text import read_text
from pafline.io.units import seconds_per

MATCH_CHARACTERS = 4096
_ROLES = ("time", "ecg", "intervals", "beats", "marks", "types")
_NUMBER = int | float
_ROLE_KEYS = {"column": int | str | list, "unit": str, "scale": _NUMBER, "missing": _NUMBER}


@dataclass(frozen=True)
class Layout:
    """Without any key, it leaves everything to the general reader."""

    name: str = ""
    match: str = ""
    refuse: dict[str, str] = field(default_factory=dict)
    warn: dict[str, str] = field(default_factory=dict)
    blocks: str = ""
    skip: int = 0
    after: str = ""
    before: str = ""
    values: str = ""
    stamps: str = ""
    replace: list[str] | None = None
    delimiter: str | None = None
    names: str | list[str] = ""
    units: str = ""
    fs: int | float | str | None = None
    period: str = ""
    start: datetime | str | list[str] | None = None
    roles: dict[str, dict[str, Any]] = field(default_factory=dict)

    def fits(self, head: str) -> bool:
        return bool(compile_pattern(self.match).search(head[:MATCH_CHARACTERS]))


@cache
def compile_pattern(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE | re.MULTILINE)


@cache
def list_shipped() -> dict[Path, Layout]:
    paths = sorted(Path(__file__).parent.glob("layouts/*/*.toml"))
    return {path: _build(path, tomllib.loads(path.read_text("utf-8"))) for path in paths}


def find_shipped(head: str) -> Layout | None:
    """The first whose `match` is in the start of a file."""
    return next((layout for layout in list_shipped().values() if layout.fits(head)), None)


def load_layout(path: Path) -> Layout:
    """A user's layout. A fault in it would spoil every record, so it raises `PaflineError`."""
    try:
        if not path.is_file():
            raise ValueError("there is no such file")
        keys = tomllib.loads(read_text(path))
        known = {key.name: key.type for key in fields(Layout)[:-1]} | dict.fromkeys(_ROLES, dict)
        _check_keys(keys, known)
        _check(layout := _build(path, keys))
    except (ValueError, TypeError, IndexError, re.error) as error:
        raise PaflineError(
            f"{path}: is no valid layout: {str(error).rstrip('.')}. Correct it, or let `pafline "
            "inspect RECORDING --write-layout FILE` write one to start from."
        ) from None
    return layout


def _build(path: Path, keys: dict[str, Any]) -> Layout:
    roles = {role: keys.pop(role) for role in _ROLES if role in keys}
    keys.setdefault("name", path.stem)
    return Layout(**keys, roles=roles)


def _check_keys(keys: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    for key, value in keys.items():
        if key not in known:
            raise ValueError(f"there is no key {key!r}. {suggest(key, known)}")
        is_small = key in ("fs", "skip") and isinstance(value, _NUMBER) and not 0 <= value < 1e9
        kinds = get_args(known[key]) if isinstance(known[key], UnionType) else [known[key]]
        if is_small or type(value) not in [get_origin(kind) or kind for kind in kinds]:
            raise ValueError(f"`{key}` cannot be {value!r}")


def _check(layout: Layout) -> None:
    for pattern in (layout.match, layout.after, layout.before, *layout.refuse, *layout.warn):
        compile_pattern(pattern)
    for key in ("values", "stamps", "names", "units", "fs", "period", "start"):
        value = getattr(layout, key)
        if value and isinstance(value, str) and not compile_pattern(value).groups:
            raise ValueError(f"`{key}` is a pattern, and needs brackets around what it finds")
    for pair in (layout.replace, layout.start):
        if isinstance(pair, list):
            pattern, template = pair
            compile_pattern(pattern).sub(template, "")
    if compile_pattern(layout.blocks).groups or len((layout.delimiter or "").encode()) > 1:
        raise ValueError("`blocks` may have no brackets but (?:...), and `delimiter` is one sign")
    if len({"ecg", "intervals", "beats", "marks"} & layout.roles.keys()) > 1:
        raise ValueError("it must have only one of `ecg`, `intervals`, `beats` and `marks`")
    for role, keys in layout.roles.items():
        _check_keys(keys, _ROLE_KEYS)
        unit, read = keys.get("unit"), millivolts_per if role == "ecg" else seconds_per
        if unit and not read(unit) and unit != ("counts" if role == "ecg" else "samples"):
            raise ValueError(f"`{role}` cannot have the unit {unit!r}")
