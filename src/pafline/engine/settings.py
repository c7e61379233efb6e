"""The settings that the findings depend on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pafline.detection.counting import JOIN_S
from pafline.errors import PaflineError


@dataclass(frozen=True)
class Settings:
    join_s: float = JOIN_S  # AF that lies closer than this is one counted episode
    rr: Mapping[str, Any] = field(default_factory=dict)  # keywords of `hrv.select_normal`

    def __post_init__(self) -> None:
        if not 0 <= self.join_s <= 86_400:
            raise PaflineError(f"--join-s is {self.join_s:g}, and must be 0 to 86,400 seconds.")
