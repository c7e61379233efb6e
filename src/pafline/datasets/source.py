"""One record of a data set as a study sees it: its files, its rhythm and its reference."""

from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pafline.arrays import AnyArray
from pafline.datasets.cohort.references import Reference, may_have_reference, read_reference
from pafline.datasets.record_files import RecordFiles
from pafline.engine.reading.readers import Verdict, settle
from pafline.engine.recording import Listed, Options, open_item
from pafline.io.reviews import Decision, Review, load_review
from pafline.io.reviews.files import RULINGS
from pafline.io.reviews.review import read_files

if TYPE_CHECKING:
    from pafline.engine.rhythm import Rhythm, RhythmLabels


class RecordSource(RecordFiles):
    """`review` is a reviews folder, or the file of the record's corrections alone.

    `readers` is how many readers must agree before a decision counts.
    """

    def __init__(
        self,
        folder: Path,
        entry: Mapping[str, Any],
        lead: str | None = None,
        stored: Callable[[str], Mapping[str, Any] | None] = lambda _: None,
        review: Path | None = None,
        listed: Listed | None = None,
        readers: int = 1,
    ) -> None:
        super().__init__(folder, entry, lead, stored, listed)
        self._review, self._readers = review, readers

    @cached_property
    def verdict(self) -> Verdict:
        """What counts of the readers' work, for a study whose `reads` asks for decisions."""
        review = Review()
        if self._review and self._review.is_dir():
            review = load_review(self._review, self.file_stem)
        elif self._review and self._review.exists():
            review = read_files({RULINGS: self._review})
        if not review.checked().parts:
            return Verdict()
        return settle(review, self.trace.duration_s, self._readers).checked()

    @cached_property
    def decisions(self) -> list[Decision]:
        """Those of the `verdict`: in the order of time, and without overlaps."""
        return list(self.verdict.decisions)

    @cached_property
    def rhythm(self) -> "Rhythm":
        """The engine's, with the reviewer's decisions applied."""
        from pafline.engine.rhythm import Rhythm, read_rhythm

        fields = self.read_stored("rhythm")
        return Rhythm(**fields) if fields else read_rhythm(self.trace, self.decisions)

    @property
    def beat_types(self) -> AnyArray:
        return self.rhythm.beat_types

    @property
    def annotator_of_beats(self) -> str | None:
        """The ending of the file that annotates the beats, such as `atr`."""
        return self._entry["beats"]

    @cached_property
    def rhythm_labels(self) -> "RhythmLabels":
        from pafline.engine.rhythm import label_rhythm

        none, known = np.empty((0, 2)), self.reference
        spans_s = (known.af_s, known.flutter_s, known.known_s) if known else (none, none, none)
        return label_rhythm(self.rhythm, *spans_s)

    @cached_property
    def reference(self) -> Reference | None:
        if not may_have_reference(self.path, self.listed):
            return None
        with self._explained():
            recording = open_item(self.item, Options())
            return read_reference(self.path, recording, self.listed, self.options.get("fs"))
