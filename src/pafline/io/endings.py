"""Finding the files of one record, whatever the letter case of their endings."""

import os
from pathlib import Path

_is_file = os.path.isfile  # planning asks for every record, and a Path is several times as slow


def with_ending(record: Path, ending: str) -> Path:
    """The file of `record`, a path without an ending. Spelt as given, if there is none."""
    spellings = dict.fromkeys((ending, ending.upper(), ending.lower(), ending.title()))
    found = next((e for e in spellings if _is_file(f"{record}.{e}")), ending)
    return record.with_name(f"{record.name}.{found}")


def find_beside(folder: Path, name: str) -> str | None:
    """The true name of a file that a header names. Copies from old media are in capitals."""
    stem, dot, ending = name.rpartition(".")
    others = (stem + dot + ending.upper(), stem + dot + ending.lower(), name.upper(), name.lower())
    return next((found for found in (name, *others) if _is_file(f"{folder}/{found}")), None)


def named_beside(folder: Path, name: str) -> Path:
    return folder / (find_beside(folder, name) or name)
