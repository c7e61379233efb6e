"""Files on disk: atomic writes, locks, checksums, text encodings and stored arrays."""
