"""Readers' decisions on records, kept in a folder `reviews`. `files` gives its layout."""

from pafline.io.reviews.beats import BeatEdit
from pafline.io.reviews.files import find_reviews
from pafline.io.reviews.review import Review, load_review
from pafline.io.reviews.store import add_decisions, read_decisions, remove_decisions
from pafline.io.reviews.table import RHYTHMS, Decision
from pafline.io.reviews.versions import fingerprint, note_mismatches

__all__ = [
    "RHYTHMS",
    "BeatEdit",
    "Decision",
    "Review",
    "add_decisions",
    "find_reviews",
    "fingerprint",
    "load_review",
    "note_mismatches",
    "read_decisions",
    "remove_decisions",
]
