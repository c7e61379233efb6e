"""Plain words for the faults of a disk."""

import errno
import shutil
from pathlib import Path

_NEARLY_FULL_BYTES = 2**20


def explain_os_error(error: BaseException | None) -> str | None:
    """Say what to do, if a full or read-only disk is behind `error` or one of its causes."""
    while error is not None:
        code, text = getattr(error, "errno", None), str(error).lower()
        place = getattr(error, "filename", None) or Path.cwd()
        # SQLite, HDF5 and Arrow report these in their own words, without an error number.
        if (
            code in (errno.ENOSPC, errno.EDQUOT)
            or "no space left" in text
            or "disk is full" in text
        ):
            return _full(place)
        if code in (errno.EROFS, errno.EACCES) or "readonly database" in text:
            return (
                f"{place}: is read-only or closed to this user. Change its permissions or work in "
                "another folder, then run again. Finished work is kept."
            )
        error = error.__cause__ or error.__context__
    return _full(Path.cwd()) if shutil.disk_usage(".").free < _NEARLY_FULL_BYTES else None


def _full(place: object) -> str:
    return f"{place}: the disk is full. Free some space and run again. Finished work is kept."
