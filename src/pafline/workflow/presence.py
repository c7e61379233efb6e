"""A file that the plan could read must still be readable. If not, the machine is at fault."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pafline.errors import explain
from pafline.io.storage.faults import FileLost, is_passing_fault


def require_files(folder: Path, entry: Mapping[str, Any]) -> None:
    for path in (folder / name for name in entry.get("files", ())):
        try:
            path.open("rb").close()
        except OSError as error:
            raise FileLost(error.errno, error.strerror, str(path)) from None


@contextmanager
def requiring_files(arguments: Mapping[str, Any], record: str) -> Iterator[None]:
    """Around the work on a record, to which an absent mount looks like a record without files."""
    entries = [entry for entry in arguments.get("records", ()) if entry["name"] == record]
    for entry in entries:
        require_files(Path(arguments["folder"]), entry)
    yield
    for entry in entries:
        require_files(Path(arguments["folder"]), entry)


def explain_content_fault(error: Exception) -> str:
    """Only a fault of a file's content is a result. A retry may heal any other."""
    if isinstance(error, OSError) or is_passing_fault(error):
        raise error
    return explain(error)
