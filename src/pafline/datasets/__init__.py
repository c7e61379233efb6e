"""Data sets: public databases, a user's own cohort, and the simulated one."""
