"""What a search for recordings finds, and the names that keep their results apart."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from pafline.io.endings import ending_of, split_name
from pafline.io.formats import BEAT_ANNOTATORS, EDF_ENDINGS, TEXT_ENDINGS

_PLAIN_ENDINGS = ("hea", *EDF_ENDINGS, *TEXT_ENDINGS, *BEAT_ANNOTATORS)


@dataclass(frozen=True)
class Input:
    name: str  # the file's stem
    path: Path  # for `open_input`
    problem: str | None = None  # why it cannot be opened, if that shows without opening it
    member: str | None = None  # for `open_input`: which of the recordings in an archive
    # All that make it up, `path` first. Annotations and sidecars beside it count.
    files: tuple[Path, ...] = field(default=(), compare=False)


class Skipped(NamedTuple):
    path: Path  # in an archive, the archive's path and then the member's
    reason: str


class Found(NamedTuple):
    inputs: list[Input]
    skipped: list[Skipped]


def describe_namesakes(places: Sequence[str]) -> str:
    return (
        f"ambiguous: {' and '.join(places[:4])} have one name, so their results could not be told "
        "apart. Rename one, or keep them in separate runs."
    )


def tell_apart(inputs: list[Input]) -> list[Input]:
    """Give recordings that share a stem distinct names. A WFDB, EDF or text file keeps the stem."""
    for lengthen in (_lengthen, _spell_out):
        counts = Counter(one.name for one in inputs)
        inputs = [replace(x, name=lengthen(x)) if counts[x.name] > 1 else x for x in inputs]
    return inputs


def _lengthen(one: Input) -> str:
    plain = ending_of(one.path.name) in _PLAIN_ENDINGS or not one.files
    if one.member and one.name != split_name(one.path.name)[0]:
        return f"{one.path.stem}_{one.name}"
    return one.name if plain else one.path.name


def _spell_out(one: Input) -> str:
    return f"{one.path.stem}_{one.member.replace('/', '_')}" if one.member else one.name


def mark_namesakes(inputs: list[Input]) -> list[Input]:
    groups = defaultdict(list)
    for one in inputs:
        if one.problem is None:
            groups[one.name].append(one.path)
    problems = {}
    for name, paths in groups.items():
        if len(paths) > 1:
            paths = [path.absolute() for path in paths]
            shared = os.path.commonpath([path.parent for path in paths])
            places = [Path(*path.relative_to(shared).parts[-3:]).as_posix() for path in paths]
            problems[name] = describe_namesakes(places)
    return [replace(one, problem=one.problem or problems.get(one.name)) for one in inputs]
