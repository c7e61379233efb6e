"""Taking away table parts that a new part replaces, so that no row stands twice or stays behind.

They are set aside until their table is whole again, since most of their rows may still hold.
"""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pafline.workflow import layout
from pafline.workflow.job import Job


def aside_for(part: Path) -> Path:
    return layout.ASIDE / part.relative_to(layout.TABLES)


def remove_earlier_versions(parts: Iterable[Path]) -> None:
    """Take away the parts that other settings or other code made from the same records."""
    for part in parts:
        pack = layout.pack_of(part)
        for other in [*part.parent.glob(f"{pack}-*"), *part.parent.glob(f".{pack}-*")]:
            if other != part:
                _set_aside(other)


def remove_stale_parts(manifest: Job) -> None:
    """Take from every table of a data set the parts of packs that changed or are gone."""
    current = manifest.output("manifest")
    packs = set(manifest.arguments["packs"])
    for part in list(layout.TABLES.glob(f"**/{current.parent.name}/*.parquet*")):
        if part != current and layout.pack_of(part) not in packs:
            _set_aside(part)


def keep_parts(job: Job) -> None:
    """Give finished parts a second name. Snakemake deletes those of a group if one job fails."""
    for part in map(Path, job.outputs.values()) if "keys" in job.arguments else ():
        spare = aside_for(part)
        with suppress(OSError):  # Without hard links, the work is only done again.
            spare.parent.mkdir(parents=True, exist_ok=True)
            spare.unlink(missing_ok=True)
            os.link(part, spare)


def drop_spent_parts(jobs: Iterable[Job], is_whole_plan: bool) -> None:
    """Delete what was set aside from tables that are whole, and from those that no job writes."""
    whole: dict[Path, bool] = {}
    for part in (Path(path) for job in jobs for path in job.outputs.values()):
        if part.is_relative_to(layout.TABLES):
            folder = aside_for(part).parent
            whole[folder] = whole.get(folder, True) and part.exists()
    for folder in list(layout.ASIDE.glob("**/dataset=*")):
        if whole.get(folder, is_whole_plan):
            shutil.rmtree(folder, ignore_errors=True)


def _set_aside(part: Path) -> None:
    with suppress(FileNotFoundError):
        if not part.name.startswith("."):
            aside_for(part).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(part, aside_for(part))
        part.unlink()  # half written, or a second name of the one that is aside already
