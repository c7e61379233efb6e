"""What the Snakefile needs to know: which jobs exist, and which are up to date."""
