"""The settings of `detect`."""

from pafline.studies.settings import Count, Folds, StudySection


class Settings(StudySection):
    updates: Count | None = None
    """Weight updates of the timing network. The waveform network gets two fifths as many."""
    folds: Folds | None = None
    """Folds of the cross-validation."""
