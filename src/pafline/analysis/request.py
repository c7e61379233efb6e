"""What the user asks for: the recordings, each under its name, and the options."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from pafline.analysis.names import choose_file_stems, make_printable
from pafline.datasets.references import Listed
from pafline.errors import PaflineError, RecordError
from pafline.io.discovery import Skipped, survey_paths
from pafline.io.inputs import open_input
from pafline.io.limits import MAX_FS_HZ, MIN_FS_HZ, check_duration, check_rate
from pafline.recordings import BeatSeries, Signal

Source: TypeAlias = str | os.PathLike[str] | Signal | BeatSeries
Sources: TypeAlias = Source | Iterable[Source] | Mapping[str, Source]
_Given: TypeAlias = Path | Signal | BeatSeries


@dataclass(frozen=True)
class Options:
    fs: float | None = None
    lead: str | None = None
    annotator: str | None = None
    report: bool = True
    kind: str | None = None
    models: Path | None = None
    reference: Path | None = None

    def __post_init__(self) -> None:
        if self.fs is not None and not MIN_FS_HZ <= self.fs <= MAX_FS_HZ:
            raise PaflineError(
                f"--fs is {self.fs:g}, and must be {MIN_FS_HZ:g} to {MAX_FS_HZ:,.0f}. Give the "
                "sampling rate in Hz, as in --fs 250."
            )


@dataclass(frozen=True)
class Item:
    """One input, which becomes one row of the summary."""

    record: str
    file_stem: str  # of its page and its annotations
    source: Path | Signal | BeatSeries
    problem: str | None = None  # why it cannot be used, if that is known without opening it
    # Keywords of `open_input` for this recording alone, which outrank the flags.
    options: Mapping[str, Any] = field(default_factory=dict)
    listed: Listed | None = None  # its rows in a table of reference episodes


def choose_options(item: Item, options: Options) -> dict[str, Any]:
    """The keywords with which `open_input` opens this item."""
    flags = {name: getattr(options, name) for name in ("fs", "lead", "annotator", "kind")}
    return {name: value for name, value in {**flags, **item.options}.items() if value is not None}


def open_item(item: Item, options: Options) -> Signal | BeatSeries:
    if item.problem:
        raise RecordError(item.problem)
    if isinstance(item.source, Path):
        return open_input(item.source, **choose_options(item, options))
    if isinstance(item.source, Signal):
        check_rate(item.record, item.source.fs)
    check_duration(item.record, item.source.duration_s)
    if isinstance(item.source, BeatSeries):
        times_s = np.asarray(item.source.times_s, dtype=float)
        bounded_s = np.hstack([0, times_s.ravel(), item.source.duration_s])
        ordered = np.isfinite(bounded_s).all() and (np.diff(bounded_s) >= 0).all()
        if times_s.ndim != 1 or not ordered or not np.diff(times_s).all():
            raise RecordError("times_s must increase, from 0 to duration_s. Sort the beats.")
        return replace(item.source, times_s=times_s, duration_s=float(item.source.duration_s))
    if len(item.source.names) > item.source.samples > 0:
        raise RecordError("has more leads than samples. Pass the array as (lead, sample).")
    return item.source


def list_sources(sources: Sources) -> dict[str, _Given] | list[_Given]:
    if isinstance(sources, Mapping):
        return {str(name): _as_source(source) for name, source in sources.items()}
    if isinstance(sources, Signal | BeatSeries):
        return {"recording": sources}
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    return [_as_source(source) for source in listed]


def list_items(
    sources: Sources, annotator: str | None, is_result: Callable[[Path], bool]
) -> list[Item]:
    """The inputs in order. `is_result` tells the files that an earlier run wrote among them."""
    return find_items(sources, annotator, is_result)[0]


def find_items(
    sources: Sources, annotator: str | None, is_result: Callable[[Path], bool]
) -> tuple[list[Item], list[Skipped]]:
    """With the files among them that are no recordings."""
    if isinstance(given := list_sources(sources), dict):
        return _name_items([Item(name, "", source) for name, source in given.items()]), []
    paths = [source for source in given if isinstance(source, Path)]
    # A pattern such as * brings the results along, which must not count as namesakes.
    paths = [path for path in paths if len(paths) == 1 or not is_result(path)]
    inputs, skipped = survey_paths(paths, annotator and annotator.lstrip("."))
    items = [
        Item(one.name, "", one.path, one.problem, {"member": one.member})
        for one in inputs
        if not is_result(one.path)
    ]
    for number, source in enumerate(given, start=1):
        if not isinstance(source, Path):
            items.append(Item(f"recording_{number}", "", source))
    return _name_items(items), [one for one in skipped if not is_result(one.path)]


def _as_source(source: object) -> Path | Signal | BeatSeries:
    if isinstance(source, Signal | BeatSeries):
        return source
    if isinstance(source, str | os.PathLike):
        return Path(source)
    raise TypeError(
        f"an input is a path, a Signal or a BeatSeries, and no {type(source).__name__}. "
        "For an array, pass pafline.recordings.Signal.from_array(ecg_mv, fs)."
    )


def _name_items(items: list[Item]) -> list[Item]:
    if not items:
        raise PaflineError("there is no recording among the inputs. Name files or their folder.")
    records = [make_printable(item.record) for item in items]
    named = zip(items, records, choose_file_stems(records), strict=True)
    return [replace(item, record=record, file_stem=stem) for item, record, stem in named]
