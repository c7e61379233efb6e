"""What a page is made of. Blocks hold plain text, which the template escapes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Notice:
    text: str


@dataclass(frozen=True)
class Cell:
    text: str
    detail: str  # shown smaller, such as an interval


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    numbers_from: int = 99  # the first column that is aligned as numbers
    group_size: int = 1  # rows between two rules
    folded: bool = False


@dataclass(frozen=True)
class Picture:
    caption: str
    data_uri: str


Block = Heading | Paragraph | Notice | Table | Picture


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Iterable[Block]
