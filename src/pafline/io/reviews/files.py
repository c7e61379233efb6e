"""Where the files of a reviews folder lie, and reading them.

<file_stem>.csv                   the decisions that outrank the readers'
readers/<reader>/<file_stem>.csv  one reader's decisions
beats/<file_stem>.csv             corrections to the beats
audit/<file_stem>.jsonl           every change to those files, in order
"""

import os
import unicodedata
from collections import defaultdict
from contextlib import suppress
from copy import copy
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from pafline.errors import PaflineError
from pafline.io.record_names import choose_file_stems, fold_name
from pafline.io.reviews.beats import BeatTable
from pafline.io.reviews.sheet import Sheet
from pafline.io.reviews.table import Table
from pafline.io.storage.regular import NOT_REGULAR, is_special
from pafline.io.storage.text import decode_text

# A part is a folder of review files, by its path from the reviews folder.
RULINGS, BEATS, READERS, AUDIT = "", "beats", "readers/", "audit"
ADJUDICATOR = "adjudicator"  # who decides in `RULINGS` without giving a name
_ENDINGS = (".csv.txt", ".csv.csv", ".csv", ".CSV", ".tsv", ".txt")


class Place(NamedTuple):
    """One review file, which need not exist."""

    folder: Path  # the reviews folder
    stem: str
    part: str = RULINGS

    @property
    def path(self) -> Path:
        return find_reviews(self.folder / self.part, self.stem)


def find_reviews(folder: Path, stem: str) -> Path:
    """The record's file, also under an ending that an editor gave it. It need not exist."""
    paths = [folder / f"{stem}{ending}" for ending in sorted(_ENDINGS, key=".csv".__ne__)]
    found = [path for path in paths if path.is_file()]
    if others := [path for path in found[1:] if not path.samefile(found[0])]:
        raise PaflineError(f"{found[0]}: {others[0].name} is there too. Merge them into one.")
    return found[0] if found else paths[0]


def list_readers(folder: Path) -> list[str]:
    return sorted(path.name for path in (folder / READERS).glob("[!.]*") if path.is_dir())


def list_parts(folder: Path) -> list[str]:
    return [RULINGS, *(READERS + reader for reader in list_readers(folder)), BEATS]


def list_files(folder: Path) -> dict[str, dict[str, list[Path]]]:
    """All files but hidden ones and editors' locks, by the stem that they name and their part."""
    files: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for part in list_parts(folder):
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder / part) as found:
            for file in found:
                if file.name[0] not in ".~" and file.is_file():
                    ending = next(filter(file.name.endswith, _ENDINGS), "")
                    files[file.name.removesuffix(ending)][part].append(Path(file.path))
    return {stem: dict(parts) for stem, parts in files.items()}


def check_reader(name: str, folder: Path | None = None) -> str:
    """The name as a reader's folder has it. One that differs by case alone is the same person."""
    name = unicodedata.normalize("NFC", name.strip())
    if choose_file_stems([name]) != [name] or name.startswith("+"):
        raise PaflineError(
            f"{name!r} is no name for a reader, since it names a folder too. Use letters, digits, "
            "spaces, '_' and '-'."
        )
    known = list_readers(folder) if folder else []
    return next((one for one in known if fold_name(one) == fold_name(name)), name)


def read_bytes(path: Path) -> bytes:
    if is_special(path):
        raise PaflineError(f"{path}: {NOT_REGULAR}")
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""


def parse_sheet(content: bytes, part: str, name: str, strict: bool = True) -> Sheet[Any]:
    """`name` is what errors call the file. The rows are shared, so leave them as they are."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise PaflineError(f"{name}: is a workbook, not text. Save it as a plain CSV file.")
    try:
        sheet = copy(_parse_unnamed(content, part == BEATS))
    except PaflineError as error:
        raise PaflineError(f"{name}{error}") from None
    sheet.faults = [name + fault for fault in sheet.faults]
    if strict and sheet.faults:
        raise PaflineError(sheet.faults[0])
    return sheet


@lru_cache(maxsize=8)  # a retyped group of beats is long, and is read at each decision
def _parse_unnamed(content: bytes, of_beats: bool) -> Sheet[Any]:
    return (BeatTable if of_beats else Table)(decode_text(content), "", strict=False)
