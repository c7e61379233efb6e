"""Removing table parts that a new part replaces, so that no row stands twice or stays behind."""

from collections.abc import Iterable
from pathlib import Path

from pafline.workflow import layout
from pafline.workflow.job import Job


def remove_earlier_versions(parts: Iterable[Path]) -> None:
    """Remove the parts that other settings or other code made from the same records."""
    for part in parts:
        pack = layout.pack_of(part)
        for other in [*part.parent.glob(f"{pack}-*"), *part.parent.glob(f".{pack}-*")]:
            if other != part:
                other.unlink(missing_ok=True)


def remove_stale_parts(manifest: Job) -> None:
    """Remove, from every table of a data set, the parts of records that changed or are gone."""
    current = manifest.output("manifest")
    packs = set(manifest.arguments["packs"])
    for part in layout.TABLES.glob(f"**/{current.parent.name}/*.parquet*"):
        if part != current and layout.pack_of(part) not in packs:
            part.unlink(missing_ok=True)
