"""What the tables beside a folder's recordings say. `analyze` and the workflow share this."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pafline.datasets.cohort.clinical import (
    ARM,
    SIMULATED_MARK,
    ClinicalTable,
    find_column,
    name_some,
)
from pafline.datasets.cohort.episode_tables import read_episode_table, read_own_table
from pafline.datasets.cohort.labels import (
    Labelled,
    find_labels,
    list_namesakes,
    read_clinical_table,
)
from pafline.engine.recording import Listed
from pafline.errors import PaflineError

LABELS_FILE, REFERENCE_FILE = "labels.csv", "reference.csv"


@dataclass
class SideTables:
    labels: dict[str, Labelled] = field(default_factory=dict)
    references: dict[str, Listed] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    clinical: ClinicalTable = field(default_factory=ClinicalTable)


def read_side_tables(folder: Path, paths: Mapping[str, Path], is_whole: bool = True) -> SideTables:
    """`paths` are the recordings by name: all that the folder has, if `is_whole`.

    A table that cannot be read gives a warning, since the findings do not depend on it.
    """
    found = SideTables()
    try:
        if table := find_labels(folder / LABELS_FILE):
            found.clinical.sources = {str(table): ""}  # so that a trial finds it once it is mended
            found.labels, found.clinical = read_clinical_table(table, paths)
            others = [path.name for path in list_namesakes(table, "xlsx") if path != table]
            found.clinical.warnings += [f"{table.name} is read, and not {n}." for n in others]
            found.warnings += _warn_of_rows(table, found, paths) if is_whole else []
            found.warnings += found.clinical.warnings
            if not all(row.subject for row in found.labels.values()):
                found.warnings.append(
                    f"{table.name} has no column subject, so each recording counts as a person."
                )
    except PaflineError as error:
        found.clinical.problem = _without_folder(error, folder)
        found.warnings.append(f"Not used: {found.clinical.problem}")
    found.clinical.simulated = (folder / SIMULATED_MARK).is_file()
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
    return _list_some(f"{table.name} names recordings that are not there", strangers)


def _warn_of_rows(table: Path, found: SideTables, paths: Mapping[str, Path]) -> list[str]:
    rows = found.clinical.rows
    arms, column = defaultdict[str, set[str]](set), find_column(found.clinical.columns, ARM)
    for row in rows:
        arms[row.subject] |= {row.facts[column]} - {""} if column and row.subject else set()
    bare = [f"line {row.line} ({row.subject})" for row in rows if not row.record]
    unlisted = [name for name in paths if name not in found.labels]
    in_two = [f"{name} ({' and '.join(sorted(own))})" for name, own in arms.items() if len(own) > 1]
    return [
        *warn_of_strangers(table, found.labels, paths),
        *_list_some(f"{table.name} has rows that name no recording", bare),
        *_list_some(f"{table.name} has no row for these recordings", unlisted),
        *_list_some(f"{table.name} puts these people in more than one arm", in_two),
    ]


def _list_some(what: str, names: Sequence[str]) -> list[str]:
    return [f"{what}: {name_some(names)}."] if names else []


def _find_episodes(folder: Path) -> Path | None:
    """A table under the name of pafline's own is the user's unless findings lie beside it."""
    return None if (folder / "summary.csv").exists() else find_labels(folder / "episodes.csv")


def _without_folder(error: PaflineError, folder: Path) -> str:
    return str(error).removeprefix(str(folder / "_")[:-1])
