"""The settings of `screen_spectrum`."""

from typing import Annotated

from pydantic import Field

from pafline.studies.settings import Count, NetworkSection, Number


class Settings(NetworkSection):
    momentum: Annotated[Number, Field(lt=1)] | None = None
    """The momentum of SGD."""
    repeats: Count | None = None
    """How many times each protocol is repeated with new splits and starting weights."""
