"""PhysioNet's WFDB format: headers, signals and annotations."""
