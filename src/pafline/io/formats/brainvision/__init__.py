"""BrainVision, the format of the EEG recorders of Brain Products."""
