"""A package for each study. Its `study`, `settings` and `report` are found by their names."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from pafline.studies.own import OWN, import_own

if TYPE_CHECKING:
    from pafline.studies.base import Study
    from pafline.studies.settings import StudySection

PAPERS = ("onset_hrv", "screen_cnn", "screen_spectrum", "episodes_bilstm", "segment_cnn")
# These learn from public databases alone, and so never run on the simulated cohort.
OF_BEATS = ("beat_network", "beat_types")
STUDIES = (*PAPERS, "detect", "screen", "forecast", *OF_BEATS)


def list_studies() -> list[str]:
    """pafline's studies, then the user's own."""
    return [*STUDIES, *OWN]


def load_part(name: str, part: str) -> ModuleType:
    """One module of a study. A user's study has all its parts in one."""
    return import_own(name) if name in OWN else import_module(f"pafline.studies.{name}.{part}")


def load_study(name: str) -> "Study":
    return load_part(name, "study").STUDY


def load_settings(name: str) -> "type[StudySection]":
    from pafline.studies.settings import StudySection

    section = getattr(load_part(name, "settings"), "Settings", None)
    # A study may well import `base.Settings`, which is the type of the values in force.
    is_own = isinstance(section, type) and issubclass(section, StudySection)
    return section if section and is_own else StudySection
