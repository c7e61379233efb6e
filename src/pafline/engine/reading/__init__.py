"""The parts of the decisions: what counts of several readers, and their corrections to beats."""
