"""The faults of a disk: telling them from those of a file's content, and plain words for them."""

import errno
import shutil
from pathlib import Path

_NEARLY_FULL_BYTES = 2**20
# What a file's name or content can cause, such as a header that names a folder or a negative
# offset. Whether an absent or closed file was there before is for the caller to know.
_LASTING = {
    *(errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ENAMETOOLONG, errno.ELOOP),
    *(errno.EINVAL, errno.EOVERFLOW, errno.EFBIG, errno.EILSEQ, errno.EACCES, errno.EPERM),
}


class FileLost(OSError):
    """A file that could be read a while ago cannot be opened, as when a mount is absent."""


def is_passing_fault(error: BaseException | None) -> bool:
    """Whether the machine is behind `error` or one of its causes, so that a retry may heal it.

    A reader raises such an error again, and makes a `RecordError` only of the others. An `OSError`
    without a number is a library's word on the content, as in gzip and HDF5.
    """
    while error is not None:
        if isinstance(error, MemoryError | FileLost):
            return True
        if isinstance(error, OSError) and error.errno and error.errno not in _LASTING:
            return True
        error = error.__cause__ or error.__context__
    return False


def explain_os_error(error: BaseException | None) -> str | None:
    """Say what to do, if a full, read-only or failing disk is behind `error` or its causes."""
    first = error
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
    # A broken pipe is a reader that has left, such as `head`.
    if isinstance(first, OSError) and first.errno != errno.EPIPE and is_passing_fault(first):
        return (
            f"{first.filename or 'A file'}: is out of reach ({first.strerror}). Check that its "
            "disk is mounted and well, then run again. Finished work is kept."
        )
    return _full(Path.cwd()) if shutil.disk_usage(".").free < _NEARLY_FULL_BYTES else None


def _full(place: object) -> str:
    return f"{place}: the disk is full. Free some space and run again. Finished work is kept."
