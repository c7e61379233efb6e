"""Text files. The reader is the package `pafline.io.text`."""

from pathlib import Path

from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.text.recording import open_text
from pafline.recordings import BeatSeries


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    return open_text(path, wish.fs, wish.lead, kind=wish.kind)
