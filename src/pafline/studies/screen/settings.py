"""The settings of `screen`."""

from pafline.studies.settings import NestedSection


class Settings(NestedSection):
    """The folds of its nested cross-validation."""
