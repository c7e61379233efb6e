"""What defines a trial's endpoints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pafline.errors import PaflineError, suggest

RHYTHMS = ("af", "atrial_tachycardia")


@dataclass(frozen=True)
class TrialSettings:
    """The settings under `trial` in config.yaml. docs/trial.md gives their meaning."""

    control: str | None = None
    blanking_days: int = 90
    follow_up_days: int = 365
    min_episode_s: float = 30
    rhythms: Sequence[str] = RHYTHMS
    min_readable_h: float = 0
    adjust: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in ("blanking_days", "follow_up_days", "min_episode_s", "min_readable_h"):
            if not 0 <= getattr(self, name) < math.inf:
                raise PaflineError(f"{name} is {getattr(self, name)}. Give a number from 0 up.")
        if self.follow_up_days <= self.blanking_days:
            raise PaflineError(
                f"follow_up_days is {self.follow_up_days}, which leaves no day after the "
                f"{self.blanking_days} blanking_days. Both count from the index date."
            )
        for rhythm in self.rhythms or [""]:
            if rhythm not in RHYTHMS:
                raise PaflineError(f"rhythms has {rhythm!r}. {suggest(rhythm, RHYTHMS)}")

    def say_rhythms(self) -> str:
        if "atrial_tachycardia" not in self.rhythms:
            return "AF"
        return "AF, " * ("af" in self.rhythms) + "atrial flutter or atrial tachycardia"
