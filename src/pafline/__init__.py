"""A reproducible pipeline for research on paroxysmal atrial fibrillation."""

__version__ = "0.1.0"
