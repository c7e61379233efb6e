"""`pafline inspect`: what a file is taken for, and why."""
