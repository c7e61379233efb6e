"""One record as it stands after the decisions that the person at the page may see."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pafline.engine.decisions import Corrected, apply_decisions
from pafline.engine.reading.readers import Verdict, settle
from pafline.errors import PaflineError
from pafline.io.reviews import Decision, Review
from pafline.io.reviews.files import BEATS
from pafline.io.reviews.journal import Change
from pafline.io.reviews.store import log_outside_edits
from pafline.review.disputes import Dispute, list_disputes
from pafline.review.edits import list_lost
from pafline.review.queue import Item
from pafline.review.records import Entry
from pafline.review.roles import Role


@dataclass(frozen=True)
class Standing:
    entry: Entry
    decisions: Sequence[Decision]  # the good rows of the file that the page writes
    now: Corrected
    problem: str | None  # why a review file, or the beats, cannot be read
    items: Sequence[Item] | None = None  # None until the record's beats have been read
    verdict: Verdict = field(default_factory=Verdict)
    lessons: Sequence[Item] = ()
    lost: Sequence[Change] = ()  # decisions that an editor has dropped

    @property
    def burden(self) -> float | None:
        return self.now.burden if self.now.checked_s.size else self.entry.model_burden

    @cached_property
    def disputes(self) -> list[Dispute]:
        return list_disputes(self.verdict.review, self.verdict.disputed_s)

    @cached_property
    def unconfirmed(self) -> list[Dispute]:
        return list_disputes(self.verdict.review, self.verdict.unconfirmed_s)


def read_standing(entry: Entry, role: Role, has_files: bool = True) -> Standing:
    """Edits from outside enter the journal on the way."""
    review, lost, faults = Review(), [], []
    if has_files and entry.duration_s:
        try:
            journal = log_outside_edits(entry.reviews_folder, entry.stem)
        except (PaflineError, OSError) as error:
            journal, faults = [], [str(error)]
        review = role.read_review(entry)
        for part in (role.part, BEATS) if not review.faults else ():
            lost += list_lost(journal, part, review.parts.get(part, ()), role)
    verdict = settle(review, entry.duration_s, role.count_needed(entry))
    problem = " ".join(map(role.mask_text, [*verdict.review.faults, *faults][:5])) or None
    return Standing(
        entry,
        verdict.review.parts.get(role.part, ()),
        apply_decisions(*entry.model, verdict.decisions, entry.duration_s),
        problem,
        () if problem or role.blind or not entry.duration_s else None,
        verdict,
        lost=lost,
    )
