"""Finding the JSON sidecars that describe a physiological recording in BIDS."""

import os
from pathlib import Path

from pafline.io.endings import is_file, split_name

_LEVELS = 4  # from the folder of a data type up to the root of the data set


def describes(sidecar: str, table: str) -> bool:
    """A sidecar applies to every table that has all the parts of its name."""
    (stem, ending), parts = split_name(sidecar), split_name(table)[0].split("_")
    return ending == "json" and stem.endswith("physio") and set(stem.split("_")) <= set(parts)


def find_sidecars(path: Path) -> list[Path]:
    """The most general first, as the inheritance principle of BIDS orders them."""
    found: list[Path] = []
    folder = path.parent
    for _ in range(_LEVELS):
        try:
            names = os.listdir(folder)  # noqa: PTH208
        except (FileNotFoundError, PermissionError):
            break
        named = (folder / name for name in sorted(names, key=len) if describes(name, path.name))
        found[:0] = filter(is_file, named)
        here = folder.absolute()
        if not any(part.name.startswith(("sub-", "ses-")) for part in (here, here.parent)):
            break
        folder = folder.parent if folder.name else here.parent
    return found
