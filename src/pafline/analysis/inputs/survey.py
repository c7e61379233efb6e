"""The inputs as a cohort: with what the tables beside them say, and the files that are left out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pafline.analysis.inputs.request import Sources, find_items, list_sources
from pafline.analysis.outputs.people import People
from pafline.datasets.cohort.episode_tables import read_episode_table
from pafline.datasets.cohort.side_tables import SideTables, read_side_tables, warn_of_strangers
from pafline.engine.recording import Item, Options
from pafline.errors import PaflineError
from pafline.io.record_names import make_printable


@dataclass(frozen=True)
class Survey:
    items: list[Item]
    people: People
    skipped: list[tuple[str, str]]  # the files that are no recordings, and why
    warnings: list[str]


def survey_inputs(sources: Sources, options: Options, is_result: Callable[[Path], bool]) -> Survey:
    sources = list_sources(sources)
    items, skipped = find_items(sources, options.annotator, is_result)
    given = [] if isinstance(sources, Mapping) else [s for s in sources if isinstance(s, Path)]
    folders = [path for path in given if path.is_dir()]
    tables = _read_tables(items, folders)
    if options.reference:
        if not options.reference.is_file():
            raise PaflineError(f"{options.reference}: is not there. Correct --reference.")
        names = {item.record: item for item in items}
        listed = read_episode_table(options.reference, names)
        tables.references |= listed
        tables.warnings += warn_of_strangers(options.reference, listed, names)
    people = People(
        {name: row.subject for name, row in tables.labels.items()},
        {name: row.facts for name, row in tables.labels.items()},
        tables.clinical,
    )
    others = [
        (path.relative_to(_find_home(path, folders)).as_posix(), why) for path, why in skipped
    ]
    others = [(make_printable(name), why) for name, why in others]
    return Survey([_inform(item, tables) for item in items], people, others, tables.warnings)


def _find_home(path: Path, folders: Sequence[Path]) -> Path:
    return next((folder for folder in folders if folder in path.parents), path.parent)


def _read_tables(items: Sequence[Item], folders: Sequence[Path]) -> SideTables:
    """A recording goes by the tables of the folder that was named, or else by those beside it."""
    homes: dict[Path, dict[str, Path]] = {}
    for item in items:
        if isinstance(path := item.source, Path):
            homes.setdefault(_find_home(path, folders), {})[item.record] = path
    tables = SideTables()
    for home, paths in homes.items():
        own = read_side_tables(home, paths, is_whole=home in folders)
        tables.labels |= own.labels
        tables.references |= own.references
        tables.warnings += own.warnings
        tables.clinical.extend(own.clinical)
    return tables


def _inform(item: Item, tables: SideTables) -> Item:
    row = tables.labels.get(item.record)
    given = {"fs": row.fs, "lead": row.lead, "kind": row.kind} if row else {}
    options = {**item.options, **{name: value for name, value in given.items() if value}}
    listed, start_time = tables.references.get(item.record), row.start_time if row else None
    return replace(item, options=options, listed=listed, start_time=start_time)
