"""One module per study: its data, variants, protocols and published figures."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pafline.studies.base import Study

PAPERS = ("onset_hrv", "screen_cnn", "screen_spectrum", "episodes_bilstm", "segment_cnn")
STUDIES = (*PAPERS, "detect", "screen", "forecast")


def load_study(name: str) -> "Study":
    return import_module(f"pafline.studies.{name}").STUDY
