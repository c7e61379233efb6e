"""Who is reading, and what that person may see."""

import hashlib
import re
from dataclasses import dataclass, replace

import numpy as np

from pafline.errors import PaflineError
from pafline.io.reviews.files import ADJUDICATOR, BEATS, READERS, RULINGS, Place, check_reader
from pafline.io.reviews.review import Review, load_review
from pafline.io.reviews.sheet import READER_COLUMN
from pafline.review.beats import Beats
from pafline.review.records import Entry, Rhythm

# The start of a message, up to the colon after a file's path or the end of a file's name.
_NAMED_FILE = re.compile(r"^.*(?:[/\\][^:]*|\.\w{2,5}): |(?<=be shown\.) .*")


@dataclass(frozen=True)
class Role:
    """Without a `reader`, the person sees all readers' decisions and outranks them."""

    reader: str | None = None
    adjudicator: str | None = None
    readers: int | None = None  # how many must agree, if not as in the analysis
    blind: bool = False

    def __post_init__(self) -> None:
        for field in ("reader", "adjudicator"):
            if (name := getattr(self, field)) is not None:
                object.__setattr__(self, field, check_reader(name))
        if self.readers is not None and self.readers < 1:
            raise PaflineError(f"--readers is {self.readers}. Give a whole number from 1 up.")

    @property
    def name(self) -> str:
        return self.reader or self.adjudicator or ADJUDICATOR

    @property
    def part(self) -> str:
        return READERS + self.reader if self.reader else RULINGS

    def place(self, entry: Entry, part: str | None = None) -> Place:
        return Place(entry.reviews_folder, entry.stem, part or self.part)

    def count_needed(self, entry: Entry) -> int:
        """A reader's page shows that reader's own decisions as counting."""
        return 1 if self.reader else self.readers or entry.readers

    def owns(self, signature: str | None) -> bool:
        """Whether this person may see, and take back, a beat's correction that is signed so."""
        return not self.reader or signature == self.reader

    def read_review(self, entry: Entry) -> Review:
        if not self.reader:
            return load_review(entry.reviews_folder, entry.stem)
        review = load_review(entry.reviews_folder, entry.stem, [self.part, BEATS])
        own = [edit for edit in review.beat_edits if self.owns(edit.more.get(READER_COLUMN))]
        return replace(review, parts={**review.parts, BEATS: own})

    def mask_entry(self, entry: Entry) -> Entry:
        """Names and dates go too, since they often tell the arm or the visit."""
        if not self.blind:
            return entry
        alias = "R" + hashlib.sha256(f"{self.name}/{entry.key}".encode()).hexdigest()[:9].upper()
        return replace(
            entry,
            key=alias,
            alias=alias,
            status=entry.status if entry.duration_s else "It could not be analyzed.",
            start_time=entry.start_time.rpartition("T")[2],
            model=Rhythm(*[np.empty((0, 2))] * 3),
            model_burden=None,
            events=(),
        )

    def mask_beats(self, beats: Beats) -> Beats:
        if not self.blind:
            return beats
        size = beats.times_s.size
        return Beats(beats.times_s, np.full(size, np.nan, np.float32), np.full(size, b" "))

    def mask_text(self, message: str) -> str:
        """A message without the name of its file."""
        if not self.blind:
            return message
        message = re.sub(r"(?<=: )[^:]*(?= is there too)", "another", message)
        return _NAMED_FILE.sub(lambda found: "" if found.start() else "A file: ", message)
