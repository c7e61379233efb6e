"""Stores compiled kernels, one checksummed file each, in the first folder that is writable.

The folders are `$NUMBA_CACHE_DIR/pafline` or `~/.cache/pafline`, then `.snakemake/pafline/kernels`
for a project's jobs, then a private temporary one. The kernels that came with the wheel are read
first, and the install is never written to.
"""

import os
import stat
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

BUILT = Path(__file__).parents[1] / "compiled"  # filled when a wheel is built
SPARE = "PAFLINE_SPARE_CACHE"  # the variable that names a folder for when the home is read-only
_ENDING = ".kernel"
_KEPT_S = 30 * 86_400

used: dict[str, bytes] | None = None  # if a dictionary, it collects the files loaded or saved


def load(name: str) -> bytes | None:
    for folder in chain([BUILT], _list_folders()):
        path = folder / f"{name}{_ENDING}"
        with suppress(OSError):
            content = path.read_bytes()
            # A file that a full disk or a power cut left short is compiled again.
            if content[:4] == _checksum(content[4:]):
                if used is not None:
                    used[path.name] = content
                return content[4:]
    return None


def save(name: str, code: bytes) -> None:
    """Write a kernel atomically. If no folder is writable, each process compiles it anew."""
    file, content = f"{name}{_ENDING}", _checksum(code) + code
    if used is not None:
        used[file] = content
    for folder in _list_folders():
        partial = folder / f"{name}.{os.urandom(8).hex()}{_ENDING}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(content)
            partial.replace(folder / file)
            _drop_old(folder, name.rpartition("-")[0])
            return
        with suppress(OSError):
            partial.unlink()


def _list_folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "pafline")
    else:
        with suppress(RuntimeError):  # A container's user may have no home.
            yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pafline")
    if spare := os.environ.get(SPARE):
        yield Path(spare)
    with suppress(OSError):
        yield _make_private_folder()


def _make_private_folder() -> Path:
    """Kernels are run as code, so a folder that another user could fill is refused."""
    if not hasattr(os, "getuid"):  # On Windows each user has a temporary folder of their own.
        return Path(tempfile.gettempdir(), "pafline-kernels")
    folder = Path(tempfile.gettempdir(), f"pafline-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o022:
        raise PermissionError(folder)
    return folder


def _drop_old(folder: Path, kernel: str) -> None:
    """Delete a kernel's versions that are a month old. Younger ones may serve another install."""
    with suppress(OSError):
        for path in folder.glob(f"{kernel}-*{_ENDING}"):
            if path.stat().st_mtime < time.time() - _KEPT_S:
                path.unlink()


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code, 1).to_bytes(4)
