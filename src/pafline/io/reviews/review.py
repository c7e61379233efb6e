"""All that people have decided on one record, read from its files in a reviews folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from pafline.errors import PaflineError, RecordError
from pafline.io.reviews.beats import BeatEdit
from pafline.io.reviews.files import BEATS, READERS, RULINGS, Place, list_parts, parse_sheet
from pafline.io.reviews.table import Decision
from pafline.io.reviews.versions import find_inflated, name_lines, note_mismatches


@dataclass(frozen=True)
class Review:
    parts: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # each file's good rows
    names: Mapping[str, str] = field(default_factory=dict)  # what messages call each file
    faults: tuple[str, ...] = ()

    @property
    def rulings(self) -> Sequence[Decision]:
        return self.parts.get(RULINGS, ())

    @property
    def readers(self) -> dict[str, Sequence[Decision]]:
        return {p.removeprefix(READERS): r for p, r in self.parts.items() if p.startswith(READERS)}

    @property
    def beat_edits(self) -> Sequence[BeatEdit]:
        return self.parts.get(BEATS, ())

    def fit(self, duration_s: float) -> Self:
        """With a fault in place of the rows whose times a spreadsheet has multiplied by 1000."""
        parts, faults = dict(self.parts), list(self.faults)
        for part, rows in self.parts.items():
            if inflated := find_inflated(rows, duration_s):
                lines = {row.line for row in inflated}
                parts[part] = [row for row in rows if row.line not in lines]
                faults.append(
                    f"{self.names[part]}: {name_lines(inflated)}: a time lies far past the "
                    f"recording's end at {duration_s:.0f} s. A spreadsheet may have taken its "
                    "decimals for thousands. Write it with a decimal point, as in 200.034."
                )
        return replace(self, parts=parts, faults=tuple(faults))

    def checked(self) -> Self:
        """Itself, or its first fault as a `RecordError`."""
        if self.faults:
            raise RecordError(self.faults[0])
        return self

    def note_mismatches(self, fingerprint: str | None, duration_s: float) -> list[str]:
        """Sentences on rows that may not mean what their reader meant."""
        notes = note_mismatches(self.rulings, fingerprint, duration_s)
        for reader, rows in self.readers.items():
            notes += note_mismatches(rows, fingerprint, duration_s, f"{reader}'s review file")
        if late := [edit for edit in self.beat_edits if edit.time_s > duration_s]:
            notes.append(
                f"The recording ends at {duration_s:.0f} s, before {name_lines(late)} of the "
                "corrections to the beats. No beat is added there."
            )
        return notes


def load_review(folder: Path, stem: str, parts: Sequence[str] | None = None) -> Review:
    """The record's files, or only those of some `parts`. Nothing is raised: see `faults`."""
    files, faults = {}, []
    for part in list_parts(folder) if parts is None else parts:
        try:
            if (path := Place(folder, stem, part).path).is_file():
                files[part] = path
        except PaflineError as error:
            faults.append(str(error).replace(str(folder), "reviews"))
    review = read_files(files)
    return replace(review, faults=(*faults, *review.faults))


def read_files(files: Mapping[str, Path]) -> Review:
    """`files` are by part. A fault names its file from `reviews`, and so is the same anywhere."""
    parts, names, faults = {}, {}, []
    for part, path in files.items():
        names[part] = name = "/".join(filter(None, ["reviews", part, path.name]))
        try:
            sheet = parse_sheet(path.read_bytes(), part, name, strict=False)
            parts[part] = sheet.rows
            faults += sheet.faults
        except PaflineError as error:
            faults.append(str(error))
        except OSError as error:
            faults.append(f"{name}: {error.strerror}. Check its permissions.")
    return Review(parts, names, tuple(faults))
