"""Which record each file in a folder of corrections belongs to."""

from collections.abc import Sequence
from pathlib import Path

from pafline.io.record_names import make_printable
from pafline.io.reviews import find_reviews


def match_reviews(folder: Path, stems: Sequence[str]) -> tuple[dict[str, Path], list[str]]:
    """Each record's review file by its file stem, and a warning of files that match no record."""
    present = {path for path in folder.glob("[!.~]*") if path.is_file()}
    named = {path.stem.casefold() for path in present}
    found = {stem: find_reviews(folder, stem) for stem in stems if stem.casefold() in named}
    files = {stem: path for stem, path in found.items() if path.is_file()}
    used = {path.name.casefold() for path in files.values()}
    stray = sorted(path.name for path in present if path.name.casefold() not in used)
    warning = (
        "These corrections belong to no record, and are kept but not applied: "
        f"{', '.join(stray[:10])}{' and more' * (len(stray) > 10)}. A file is named "
        "<file_stem>.csv, as in summary.csv."
    )
    return files, [make_printable(warning)] if stray else []
