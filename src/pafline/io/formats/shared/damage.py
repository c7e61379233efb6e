"""Turning whatever a parser trips over into one clear error, which quotes nothing of the file."""

import errno
import io
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pafline.errors import PaflineError, RecordError
from pafline.io.storage.faults import is_passing_fault

_TALKATIVE = ("pydicom", "bioread", "pyxdf.pyxdf")


@contextmanager
def explain_content(file: str, format_name: str) -> Iterator[None]:
    """Turn a parser's failure into one error. Its own words may hold a name, and are dropped."""
    for name in _TALKATIVE:
        logging.getLogger(name).addFilter(_drop)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except PaflineError:
        raise
    except ImportError as error:
        raise PaflineError(
            f"{file}: reading {format_name} needs the package {error.name}. Install pafline again, "
            "with its dependencies."
        ) from error
    except Exception as error:
        # A wrong offset in a file gives EINVAL.
        of_the_system = isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)
        if of_the_system:
            raise
        raise_passing_fault(error)
        raise RecordError(
            f"unreadable: {file} is not valid {format_name}, or it is damaged or cut short. Copy "
            "or export it again."
        ) from None
    finally:
        for name in _TALKATIVE:
            logging.getLogger(name).removeFilter(_drop)


class GuardedFile(io.FileIO):
    """For libraries that trust lengths, and that hide a fault of the disk: it is raised on exit."""

    _fault: OSError | None = None

    def read(self, size: int | None = -1, /) -> bytes:
        try:
            # A damaged length must not make Python allocate gigabytes.
            return super().read(size if size is None or size < 2**20 else min(size, self._size))
        except OSError as error:
            self._fault = error
            raise

    @property
    def _size(self) -> int:
        return os.fstat(self.fileno()).st_size

    def __exit__(self, *error: Any) -> None:
        super().__exit__(*error)
        if self._fault:
            raise self._fault


def raise_passing_fault(error: BaseException) -> None:
    """Raise the fault of the disk that a library has wrapped in an error of its own, if any."""
    if is_passing_fault(error):
        while (cause := error.__cause__ or error.__context__) and is_passing_fault(cause):
            error = cause
        raise error


def _drop(record: logging.LogRecord) -> bool:
    return False
