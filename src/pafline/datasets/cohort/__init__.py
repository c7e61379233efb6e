"""A user's own cohort: its recordings, its labels and its references."""
