"""The list of formats. Discovery, `open_input` and the manual's table all follow it.

A format's module has `open_file(path, wish)`, which gives `Channels` or a `BeatSeries`. It is
imported only when such a file is opened.
"""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from pafline.io.channels import Channels
from pafline.recordings import BeatSeries

EDF_ENDINGS = ("edf", "bdf", "rec")
TEXT_ENDINGS = ("csv", "tsv", "txt", "rr", "rri", "ibi", "hrm")
SIGNAL_ENDINGS = ("dat", "mat")
BEAT_ANNOTATORS = ("qrsc", "atr", "qrs")  # the best first
START_BYTES = 4096  # how much of a file tells its format


class Wish(NamedTuple):
    """What the user says about a file, as in `open_input`."""

    fs: float | None = None
    lead: str | None = None
    annotator: str | None = None
    kind: str | None = None


class Format(NamedTuple):
    name: str
    module: str  # below `pafline.io`
    endings: tuple[str, ...]
    mark: bytes = b""  # a pattern that the start of every such file matches

    def open(self, path: Path, wish: Wish) -> Channels | BeatSeries:
        opener: Callable[[Path, Wish], Channels | BeatSeries]
        opener = import_module(f"pafline.io.{self.module}").open_file
        return opener(path, wish)


FORMATS = (
    Format("WFDB", "wfdb.record", ("hea", *BEAT_ANNOTATORS)),
    Format("EDF, EDF+ and BDF", "edf", EDF_ENDINGS, rb"(0 {7}|\xffBIOSEMI)[^\n]{248}"),
    Format("Text", "formats.text", TEXT_ENDINGS),
)
ENDINGS = tuple(dict.fromkeys(ending for entry in FORMATS for ending in entry.endings))


def find_format(ending: str, start: bytes) -> Format | None:
    """By the start of the file if that is telling, or else by the ending of its name."""
    marked = [entry for entry in FORMATS if entry.mark and re.match(entry.mark, start, re.DOTALL)]
    named = [entry for entry in FORMATS if ending in entry.endings]
    return next(iter([entry for entry in marked if entry in named] or marked or named), None)
