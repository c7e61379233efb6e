"""The settings of `screen_spectrum`."""

from typing import Annotated

from pydantic import Field

from pafline.studies.settings import (
    NetworkSection,
    Number,
)


class Settings(NetworkSection):
    momentum: Annotated[Number, Field(lt=1)] | None = None
    """The momentum of SGD."""
