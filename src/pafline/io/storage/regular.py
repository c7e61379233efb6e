"""Telling files from pipes, sockets and devices, which can keep a reader waiting for ever."""

import errno
import os
import stat
from pathlib import Path

NOT_REGULAR = "is a pipe, a socket or a device, and no regular file. Save its content as a file."


class NotRegular(OSError):
    """A lasting fault of what is under a name."""


def is_special(path: Path) -> bool:
    """False for what is absent or out of reach, since opening it gives the cause."""
    try:
        mode = os.stat(path).st_mode  # noqa: PTH116 (a Path is slow for large cohorts)
    except (OSError, ValueError):
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def require_regular(path: Path) -> None:
    if is_special(path):
        raise NotRegular(errno.EINVAL, "it is no regular file", str(path))
