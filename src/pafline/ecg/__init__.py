"""Arrays to arrays: from an ECG to its beats."""
