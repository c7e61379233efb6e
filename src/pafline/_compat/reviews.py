"""Earlier ways to read a folder of reviews, from before it had readers."""

from collections.abc import Sequence
from pathlib import Path

from pafline.analysis.inputs.review_files import sort_reviews
from pafline.errors import PaflineError, RecordError
from pafline.io.reviews import Decision, find_reviews, read_decisions


def read_review(path: Path | None) -> list[Decision]:
    """A fault names the file without its folder, so that a row is the same wherever that lies."""
    try:
        return read_decisions(path) if path else []
    except PaflineError as error:
        raise RecordError(str(error).replace(str(path and path.parent), "reviews")) from None


def match_reviews(folder: Path, stems: Sequence[str]) -> tuple[dict[str, Path], list[str]]:
    """The files that outrank the readers by their stem, and a warning of stray files."""
    files, warnings = sort_reviews(folder, stems)
    found = {stem: find_reviews(folder, stem) for stem in files}
    return {stem: path for stem, path in found.items() if path.is_file()}, warnings
