"""The settings of `beat_network`."""

from typing import Annotated

from pydantic import Field

from pafline.studies.settings import Count, StudySection


class Settings(StudySection):
    strips: Annotated[Count, Field(ge=32)] | None = None
    """Noisy strips of 10 s to make and learn from."""
    epochs: Count | None = None
    """Passes over those strips."""
    test_strips: Count | None = None
    """Strips of held-out people to test on, under each kind of noise."""
