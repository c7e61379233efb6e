"""Remembering a data set's inventory, so that a run in which no file changed opens none."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from pafline._jit.sources import PACKAGE, digest_sources
from pafline.datasets.adapters import adapter_for
from pafline.datasets.base import Label, Record
from pafline.io.formats import Format
from pafline.io.formats.plugins import load_plugins
from pafline.io.storage.atomic import write_text
from pafline.workflow import digests
from pafline.workflow.config import Config
from pafline.workflow.job import STATE
from pafline.workflow.plan.inventory import Inventory, add_reviews, take_inventory

_PLAIN = (
    "simulated",
    "entries",
    "order",
    "sizes_mb",
    "facts",
    "references",
    "skipped",
    "remarks",
    "clinical",
    "start_times",
)


def recall_inventory(config: Config, name: str) -> Inventory:
    """`take_inventory`, or its last result if the folder, the settings and the code are the same.

    As for the digests, a file is the same if its size, inode and times are, change time included.
    """
    folder, memo = config.folder(name), STATE / "inventories" / f"{name}.json"
    key = _make_key(config, name)
    with suppress(OSError, ValueError), memo.open(encoding="utf-8") as file:
        if key and file.readline() == f"{key}\n":
            return add_reviews(_restore(name, folder, **json.load(file)))
    inventory = take_inventory(config, name)
    files = (file for record in inventory.records for file in record.files)
    if key and not any(file.startswith("/") or "../" in file for file in files):
        content = {
            **{part: getattr(inventory, part) for part in _PLAIN},
            "records": list(map(vars, inventory.records)),
            "packs": {pack: [r.name for r in own] for pack, own in inventory.packs.items()},
        }
        write_text(memo, f"{key}\n{json.dumps(content)}", durable=False)
    return inventory


def _make_key(config: Config, name: str) -> str | None:
    """None where the files' times cannot vouch for the inventory."""
    if not getattr(adapter_for(name).list_records, "__module__", "").startswith("pafline."):
        return None
    settled_ns = digests.settled_before_ns()
    try:
        states = _look_through(config.folder(name))
    except OSError:
        return None
    if any(state[-1] >= settled_ns for state in states):
        return None
    files = hashlib.sha256(repr(sorted(states)).encode()).hexdigest()
    code = digest_sources(sorted([*PACKAGE.rglob("*.py"), *(PACKAGE / "io").rglob("*.toml")]))
    readers = [entry.package for entry in load_plugins(Format)]
    if layout := config.layout_of(name):
        readers.append(layout.read_bytes().hex() if layout.is_file() else "")
    # A trial's settings are often changed, and say nothing of the recordings.
    settings = config.model_dump(mode="json", exclude={"trial"})
    return digests.digest(files, code, readers, settings, os.geteuid())


def _look_through(folder: Path) -> list[tuple[str, int, int, int, int]]:
    """The path, size, inode and times of everything in a folder, behind links too."""
    states, waiting, seen = [], [str(folder)], set()
    while waiting:
        with os.scandir(waiting.pop()) as entries:
            for entry in entries:
                try:
                    stat = entry.stat()
                except FileNotFoundError:
                    stat = entry.stat(follow_symlinks=False)
                states.append(
                    (entry.path, stat.st_size, stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns)
                )
                if entry.is_dir() and (stat.st_dev, stat.st_ino) not in seen:
                    seen.add((stat.st_dev, stat.st_ino))
                    waiting.append(entry.path)
    return states


def _restore(
    name: str,
    folder: Path,
    records: list[dict[str, Any]],
    packs: dict[str, list[str]],
    **plain: Any,
) -> Inventory:
    for fields in records:
        fields["files"] = tuple(fields["files"])
        fields["label"] = fields["label"] and Label(fields["label"])
    named = {fields["name"]: Record(**fields) for fields in records}
    members = {pack: [named[record] for record in own] for pack, own in packs.items()}
    return Inventory(name, folder, records=list(named.values()), packs=members, **plain)
