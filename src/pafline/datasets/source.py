"""One record of a data set as a study sees it: its files, its rhythm and its reference."""

from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pafline.arrays import AnyArray
from pafline.datasets.cohort.references import Reference, may_have_reference, read_reference
from pafline.datasets.record_files import RecordFiles
from pafline.engine.decisions import read_review
from pafline.engine.recording import Listed, Options, open_item
from pafline.io.reviews import Decision

if TYPE_CHECKING:
    from pafline.engine.rhythm import Rhythm, RhythmLabels


class RecordSource(RecordFiles):
    """`review` is the file of the record's corrections."""

    def __init__(
        self,
        folder: Path,
        entry: Mapping[str, Any],
        lead: str | None = None,
        stored: Callable[[str], Mapping[str, Any] | None] = lambda _: None,
        review: Path | None = None,
        listed: Listed | None = None,
    ) -> None:
        super().__init__(folder, entry, lead, stored, listed)
        self._review = review

    @cached_property
    def decisions(self) -> list[Decision]:
        """A reviewer's, for a study whose `reads` asks for them."""
        return read_review(self._review)

    @cached_property
    def rhythm(self) -> "Rhythm":
        """The engine's, with the reviewer's decisions applied."""
        from pafline.engine.rhythm import Rhythm, read_rhythm

        fields = self.read_stored("rhythm")
        return Rhythm(**fields) if fields else read_rhythm(self.trace, self.decisions)

    @property
    def beat_types(self) -> AnyArray:
        return self.rhythm.beat_types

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
