"""A reviewer's decisions on one record, kept in `reviews/<file_stem>.csv`."""

from pafline.io.reviews.store import add_decisions, find_reviews, read_decisions, remove_decisions
from pafline.io.reviews.table import RHYTHMS, Decision
from pafline.io.reviews.versions import fingerprint, note_mismatches

__all__ = [
    "RHYTHMS",
    "Decision",
    "add_decisions",
    "find_reviews",
    "fingerprint",
    "note_mismatches",
    "read_decisions",
    "remove_decisions",
]
