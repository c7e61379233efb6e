"""Finding the files of one record, whatever the letter case of their endings."""

from pathlib import Path


def with_ending(record: Path, ending: str) -> Path:
    """The file of `record`, a path without an ending. Spelt as given, if there is none."""
    given = record.with_name(f"{record.name}.{ending}")
    if given.is_file():
        return given
    others = (ending.upper(), ending.lower(), ending.title())
    paths = (record.with_name(f"{record.name}.{other}") for other in others if other != ending)
    return next((path for path in paths if path.is_file()), given)


def named_beside(folder: Path, name: str) -> Path:
    """The file that a header names. Copies from old media often have their names in capitals."""
    given = folder / name
    if given.is_file():
        return given
    stem, dot, ending = name.rpartition(".")
    others = (stem + dot + ending.upper(), stem + dot + ending.lower(), name.upper(), name.lower())
    return next((folder / other for other in others if (folder / other).is_file()), given)
