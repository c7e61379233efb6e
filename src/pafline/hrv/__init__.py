"""Arrays to arrays: from beats to heart-rate variability."""
