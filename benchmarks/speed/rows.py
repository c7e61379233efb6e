"""What a row is given, how it objects to an output, and how it is printed."""

from dataclasses import dataclass
from pathlib import Path

HEADER = "| work | pafline | beside | | ratio | target | met |\n|---|---:|---|---:|---:|---|---|"


@dataclass(frozen=True)
class Bench:
    data: Path  # holds the databases
    scratch: Path
    repeats: int
    stand_ins: int  # the records on which planning is timed


class WrongOutput(Exception):
    """A time counts for nothing if the work was not done."""


def check(holds: object, fault: str) -> None:
    if not holds:
        raise WrongOutput(fault)


def faster(work: str, ours_s: float, peer: str, theirs_s: float, least: float | None = None) -> str:
    """A row whose ratio is the peer's time over ours."""
    ratio = theirs_s / ours_s
    goal = [] if least is None else [f"over {least:g} times as fast", ratio > least]
    return _join(work, seconds(ours_s), peer, seconds(theirs_s), f"{ratio:.2f}", *goal)


def within(work: str, ours_s: float, peer: str, theirs_s: float, most: float | None = None) -> str:
    """A row whose ratio is our time over the peer's."""
    ratio = ours_s / theirs_s
    goal = [] if most is None else [f"under {most:g} times the time", ratio < most]
    return _join(work, seconds(ours_s), peer, seconds(theirs_s), f"{ratio:.2f}", *goal)


def memory(work: str, ours_mb: float, peer: str, theirs_mb: float, target: str, met: bool) -> str:
    sizes = f"{ours_mb:,.0f} MB", f"{theirs_mb:,.0f} MB"
    return _join(work, sizes[0], peer, sizes[1], f"{ours_mb / theirs_mb:.2f}", target, met)


def seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 0.9995 else f"{value:.1f} s"


def _join(*cells: str | bool) -> str:
    texts = [cell if isinstance(cell, str) else "yes" if cell else "**no**" for cell in cells]
    return f"| {' | '.join(texts + [''] * (7 - len(texts)))} |"
