"""What the tables beside a folder's recordings say. `analyze` and the workflow share this."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pafline.datasets.cohort.episode_tables import read_episode_table, read_own_table
from pafline.datasets.cohort.labels import Labelled, find_labels, read_labels
from pafline.engine.recording import Listed
from pafline.errors import PaflineError

LABELS_FILE, REFERENCE_FILE = "labels.csv", "reference.csv"


@dataclass
class SideTables:
    labels: dict[str, Labelled] = field(default_factory=dict)
    references: dict[str, Listed] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def read_side_tables(folder: Path, paths: Mapping[str, Path], is_whole: bool = True) -> SideTables:
    """`paths` are the recordings by name: all that the folder has, if `is_whole`.

    A table that cannot be read gives a warning, since the findings do not depend on it.
    """
    found = SideTables()
    try:
        if table := find_labels(folder / LABELS_FILE):
            found.labels = read_labels(table, paths)
            found.warnings += warn_of_strangers(table, found.labels, paths) if is_whole else []
            if not all(row.subject for row in found.labels.values()):
                found.warnings.append(
                    f"{table.name} has no column subject, so each recording counts as a person."
                )
    except PaflineError as error:
        found.warnings.append(f"Not used: {_without_folder(error, folder)}")
    try:
        if table := find_labels(folder / REFERENCE_FILE) or _find_episodes(folder):
            found.references = read_episode_table(table, paths)
            found.warnings += warn_of_strangers(table, found.references, paths) if is_whole else []
    except PaflineError as error:
        found.warnings.append(f"Not used: {_without_folder(error, folder)}")
    for name, path in paths.items():
        if (own := path.parent / f"{name}.episodes.csv").is_file():
            found.references[name] = read_own_table(own)
    found.labels = {name: row for name, row in found.labels.items() if name in paths}
    found.references = {name: rows for name, rows in found.references.items() if name in paths}
    return found


def warn_of_strangers(
    table: Path, rows: Mapping[str, object], known: Mapping[str, object]
) -> list[str]:
    strangers = [name for name in rows if name not in known]
    more = f", and {len(strangers) - 5:,} more" if len(strangers) > 5 else ""
    text = f"{table.name} names recordings that are not there: {', '.join(strangers[:5])}{more}."
    return [text] if strangers else []


def _find_episodes(folder: Path) -> Path | None:
    """A table under the name of pafline's own is the user's unless findings lie beside it."""
    return None if (folder / "summary.csv").exists() else find_labels(folder / "episodes.csv")


def _without_folder(error: PaflineError, folder: Path) -> str:
    return str(error).removeprefix(str(folder / "_")[:-1])
