"""Digests of settings and recordings. They, not modification times, decide what reruns.

A file is read again only if its size, inode, modification time or change time differs. No program
can set the change time back, so an edit cannot hide behind an old date. Where a cluster's nodes see
other inodes or times than the planning machine, it cannot use their digests and reads the files
itself.
"""

import hashlib
import json
import math
import os
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from pafline.io.storage.atomic import write_text
from pafline.io.storage.checksums import digest_file

# A file can change again within one tick of its file system's clock and keep its times.
_SETTLED_NS = 2 * 10**9
_SMALL_BYTES = 2**18
_LIMIT_BYTES = ContextVar("reading limit", default=math.inf)

# For each file: its size, inode and times, or None if they cannot vouch for it, and its digest.
Memo = dict[str, list[Any]]


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


class TooMuchToRead(Exception):
    """The files in `sizes` are new or changed, and hold more bytes than the reading limit."""

    def __init__(self, folder: Path, sizes: dict[str, int], memo: Path) -> None:
        self.folder, self.sizes, self.memo = folder, sizes, memo


@contextmanager
def reading_limit(size_bytes: float) -> Iterator[None]:
    """Have `digest_files` raise `TooMuchToRead` rather than read more than this in one call."""
    token = _LIMIT_BYTES.set(size_bytes)
    try:
        yield
    finally:
        _LIMIT_BYTES.reset(token)


def settled_before_ns() -> int:
    """A file that last changed before this time cannot change again and keep its times."""
    return time.time_ns() - _SETTLED_NS


def shared_memos(memo: Path) -> Path:
    """The folder in which other processes leave memos for `digest_files` to take over."""
    return memo.with_suffix(".parts")


def digest_files(folder: Path, names: Iterable[str], memo: Path) -> dict[str, str]:
    """The SHA-256 of each file, or why it has none.

    `memo` spares reading a file whose size, inode and times are as before. One of those is the
    change time, which no program can set back, so an edit cannot hide behind an old date.
    """
    known, *shared = map(_read_memo, [memo, *shared_memos(memo).glob("*.json")])
    offered = {(n, *entry[0]): entry for part in shared for n, entry in part.items() if entry[0]}
    settled_ns = settled_before_ns()
    current: Memo = {}
    unread: dict[str, list[int]] = {}
    for name in names:
        try:
            stat = os.stat(os.path.join(folder, name))  # noqa: PTH116, PTH118  (3 times faster)
        except OSError as error:
            current[name] = [None, type(error).__name__]
            continue
        state = [stat.st_size, stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns]
        if name in known and known[name][0] == state:
            current[name] = known[name]
        elif entry := offered.get((name, *state)):
            current[name] = entry
        else:
            unread[name] = state
    sizes = {name: state[0] for name, state in unread.items()}
    if sum(sizes.values()) > _LIMIT_BYTES.get():
        raise TooMuchToRead(folder, sizes, memo)

    def read(name: str) -> list[Any]:
        state = unread[name]
        try:
            return [state if state[-1] < settled_ns else None, digest_file(folder / name)]
        except OSError as error:
            return [None, type(error).__name__]

    # Threads that read small files spend their time waiting for each other.
    large = [name for name, size in sizes.items() if size > _SMALL_BYTES]
    with ThreadPoolExecutor(4) as pool:
        current |= zip(large, pool.map(read, large), strict=True)
    current |= {name: read(name) for name in unread if name not in current}
    if current != known or not memo.exists():
        write_text(memo, json.dumps(current))
    return {name: sha for name, (_, sha) in current.items()}


def _read_memo(path: Path) -> Memo:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
