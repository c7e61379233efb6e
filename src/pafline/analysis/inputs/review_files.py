"""Which record each file in a folder of corrections belongs to."""

from collections.abc import Sequence
from pathlib import Path

from pafline.io.record_names import make_printable
from pafline.io.reviews.files import READERS, Place, list_files


def sort_reviews(folder: Path, stems: Sequence[str]) -> tuple[dict[str, list[Path]], list[str]]:
    """Each record's files by its stem, and a warning if there are files of no record."""
    known = {stem.casefold(): stem for stem in stems}
    files: dict[str, list[Path]] = {}
    stray = [path for path in (folder / READERS).glob("[!.~]*") if path.is_file()]
    for named, parts in list_files(folder).items():
        stem = known.get(named.casefold(), "")
        for part, paths in parts.items():
            # Letter case matters on some file systems, and there the record has no such file.
            if stem and (len(paths) > 1 or Place(folder, stem, part).path.is_file()):
                files.setdefault(stem, []).extend(paths)
            else:
                stray += paths
    names = sorted(path.relative_to(folder).as_posix() for path in stray)
    warning = (
        "These corrections belong to no record, and are kept but not applied: "
        f"{', '.join(names[:10])}{' and more' * (len(names) > 10)}. A file is named "
        "<file_stem>.csv, as in summary.csv, and a reader's lies in readers/<reader>/."
    )
    return files, [make_printable(warning)] if stray else []
