"""Digests of settings, recordings and code. They, not modification times, decide what reruns."""

import hashlib
import json
import re
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

from pafline.io.atomic import write_text

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from (pafline[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# A file can change again within one tick of its file system's clock and keep its times.
_SETTLED_NS = 2 * 10**9


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def digest_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_files(folder: Path, names: Iterable[str], memo: Path) -> dict[str, str]:
    """The SHA-256 of each file, or why it has none.

    `memo` spares reading a file whose size, inode and times are as before. One of those is the
    change time, which no program can set back, so an edit cannot hide behind an old date.
    """
    try:
        known = json.loads(memo.read_bytes())
    except (OSError, ValueError):
        known = {}
    settled_ns = time.time_ns() - _SETTLED_NS

    def look(name: str) -> list[Any]:
        try:
            stat = (folder / name).stat()
            state = [stat.st_size, stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns]
            if name in known and known[name][0] == state:
                return known[name]
            return [state if stat.st_ctime_ns < settled_ns else None, digest_file(folder / name)]
        except OSError as error:
            return [None, type(error).__name__]

    names = list(names)
    with ThreadPoolExecutor(4) as pool:
        batches = pool.map(lambda at: {n: look(n) for n in names[at::4]}, range(4))
        current = {name: entry for batch in batches for name, entry in batch.items()}
    if current != known:
        write_text(memo, json.dumps(current))
    return {name: sha for name, (_, sha) in current.items()}


@cache
def digest_code(*modules: str) -> str:
    """A digest of these modules of pafline and of all that they import from it."""
    sources: dict[str, str] = {}
    waiting = [f"pafline.{module}" for module in modules]
    while waiting:
        module = waiting.pop()
        if module not in sources and (source := _source(module)) is not None:
            sources[module] = source
            for origin, names in _IMPORT.findall(source):
                waiting += [origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))]
    return digest(sources)


@cache
def _source(module: str) -> str | None:
    path = PACKAGE.joinpath(*module.split(".")[1:]).with_name(f"{module.rpartition('.')[2]}.py")
    return path.read_text("utf-8") if module != "pafline" and path.is_file() else None
