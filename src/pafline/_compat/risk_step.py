"""The risks as a step of their own, for programs that ask for them so."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pafline.recordings import BeatSeries, Signal
from pafline.risk.assess import Risk, assess_risk

Finish = Callable[[Callable[[float], None]], Risk]


@contextmanager
def begin_risk(recording: Signal | BeatSeries, spare_core: bool) -> Iterator[Finish]:
    """Yield a function that gives the risks, and tells its argument the seconds that are done."""
    yield lambda progress: assess_risk(recording, progress)
