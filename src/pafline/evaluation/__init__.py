"""Arrays to arrays: splits, metrics and intervals."""
