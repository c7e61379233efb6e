"""An adapter for each public database."""
