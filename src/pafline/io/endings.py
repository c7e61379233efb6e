"""Finding the files of one record, whatever the letter case of their endings."""

import os
from pathlib import Path


def with_ending(record: Path, ending: str) -> Path:
    """The file of `record`, a path without an ending. Spelt as given, if there is none."""
    spellings = dict.fromkeys((ending, ending.upper(), ending.lower(), ending.title()))
    return Path(_first_file([f"{record}.{spelling}" for spelling in spellings]))


def named_beside(folder: Path, name: str) -> Path:
    """The file that a header names. Copies from old media often have their names in capitals."""
    stem, dot, ending = name.rpartition(".")
    others = (stem + dot + ending.upper(), stem + dot + ending.lower(), name.upper(), name.lower())
    return Path(_first_file([f"{folder}/{spelling}" for spelling in (name, *others)]))


def _first_file(paths: list[str]) -> str:
    # Planning comes here for every record, and os.path is several times as fast as Path.
    return next(filter(os.path.isfile, paths), paths[0])
