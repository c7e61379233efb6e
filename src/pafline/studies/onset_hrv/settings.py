"""The settings of `onset_hrv`."""

from pafline.studies.settings import Count, Folds, StudySection


class Settings(StudySection):
    trials: Count | None = None
    """Trials of the hyperparameter search, for each fold."""
    epochs: Count | None = None
    """The most epochs that the search may choose."""
    folds: Folds | None = None
    """Folds of the `subject` protocol."""
    inner_folds: Folds | None = None
    """Folds within the training subjects that judge each trial."""
    shuffles: Count | None = None
    """How many times the shuffled-label control is repeated under `subject`."""
    scored_shuffles: Count | None = None
    """The same under `paper`, where each shuffle gets all the trials."""
