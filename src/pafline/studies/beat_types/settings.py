"""The settings of `beat_types`."""

from pafline.studies.settings import Count, Folds, StudySection


class Settings(StudySection):
    epochs: Count | None = None
    """Passes over the training beats."""
    folds: Folds | None = None
    """Folds of the cross-validation by subject."""
