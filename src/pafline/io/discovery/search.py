"""Finding the recordings among files, folders and archives, each once, without reading them.

Hidden files, pafline's own results and a cohort's tables are passed over. A text or EDF file with
the name of a WFDB record beside it is skipped. An archive with one recording gives it the archive's
name. `open_input(one.path, member=one.member)` opens one of those that `find_inputs` lists.
"""

import os
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from pafline.errors import RecordError
from pafline.io.discovery.archives import (
    Folders,
    find_member,
    list_folders,
    read_file_start,
    read_member_start,
)
from pafline.io.discovery.found import (
    Found,
    Input,
    Skipped,
    describe_namesakes,
    mark_namesakes,
    tell_apart,
)
from pafline.io.discovery.siblings import Siblings
from pafline.io.discovery.side_files import RESULTS_LEDGER, is_cohort_table, list_results
from pafline.io.endings import ending_of, is_folder, split_name
from pafline.io.formats import BEAT_ANNOTATORS, EDF_ENDINGS, ENDINGS, SIGNAL_ENDINGS, TEXT_ENDINGS
from pafline.io.formats.shared import archives
from pafline.io.storage.faults import is_passing_fault
from pafline.io.storage.regular import NOT_REGULAR, is_special

__all__ = [
    "BEAT_ANNOTATORS",
    "EDF_ENDINGS",
    "SIGNAL_ENDINGS",
    "TEXT_ENDINGS",
    "Found",
    "Input",
    "Skipped",
    "describe_namesakes",
    "ending_of",
    "find_inputs",
    "list_members",
    "record_name",
    "search_folder",
    "survey_paths",
]


def record_name(file: str) -> str:
    """The name without its ending, if that is a recording's."""
    stem, ending = split_name(file)
    return stem if ending in (*ENDINGS, *SIGNAL_ENDINGS, "zip") else file


def find_inputs(paths: Iterable[Path | str], annotator: str | None = None) -> list[Input]:
    """The recordings in the order given. A folder is searched with its subfolders.

    `annotator` is an ending under which annotation files count as records, besides the usual ones.
    """
    return survey_paths(paths, annotator).inputs


def survey_paths(paths: Iterable[Path | str], annotator: str | None = None) -> Found:
    """Every file that could be a recording, as `find_inputs` gives them, and the other files.

    Hidden files and a cohort's own tables, such as labels.csv, are in neither list.
    """
    given = [Path(path) for path in paths]
    inputs: dict[tuple[Path, str | None], Input] = {}
    skipped: dict[Path, Skipped] = {}
    folders: dict[Path, Siblings] = {}
    real: dict[Path, Path] = {}
    for path in given:
        if is_folder(path):
            found = list(_walk(path, annotator))
            if not any(isinstance(one, Input) for one in found):
                found.append(_empty_folder(path))
        else:
            if path.parent not in folders:
                folders[path.parent] = _list_siblings(path.parent, annotator)
            found = list(_resolve(path, folders[path.parent], annotator, len(given) > 1))
        for one in found:
            if (parent := one.path.parent) not in real:
                real[parent] = parent.resolve()
            if isinstance(one, Input):
                inputs.setdefault((real[parent] / one.path.name, one.member), one)
            else:
                skipped.setdefault(real[parent] / one.path.name, one)
    return Found(mark_namesakes(tell_apart(list(inputs.values()))), list(skipped.values()))


def search_folder(top: Path, annotator: str | None = None) -> Iterator[Input]:
    """As `find_inputs`, but an empty folder gives nothing and namesakes are not marked."""
    yield from tell_apart([one for one in _walk(top, annotator) if isinstance(one, Input)])


def _list_siblings(folder: Path, annotator: str | None, files: list[str] | None = None) -> Siblings:
    if files is None:
        try:
            files = [entry.name for entry in os.scandir(folder) if not entry.is_dir()]
        except OSError as error:
            if is_passing_fault(error):
                raise
    return Siblings(files or (), lambda name, n: read_file_start(f"{folder}/{name}", n), annotator)


def list_members(
    archive: zipfile.ZipFile, folders: Folders, folder: str, annotator: str | None
) -> Siblings:
    def read_start(name: str, size: int) -> bytes:
        entry = find_member(folders, folder + name)
        return read_member_start(archive, entry, size) if entry else b""

    return Siblings(folders[folder], read_start, annotator)


def _walk(top: Path, annotator: str | None) -> Iterator[Input | Skipped]:
    visited = set()
    owned: set[Path] = set()  # signal files of headers in a folder above

    def refuse(error: OSError) -> None:
        if is_passing_fault(error):
            raise error
        path = Path(error.filename)
        problem = f"unreadable: the folder {path.name} cannot be listed. Check its permissions."
        refused.append(Input(path.name, path, problem))

    refused: list[Input] = []
    for place, subfolders, files in os.walk(top, onerror=refuse, followlinks=True):
        folder = Path(place)
        if (real := folder.resolve()) in visited:
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(n for n in subfolders if not n.startswith((".", "__MACOSX")))
        results = list_results(folder) if RESULTS_LEDGER in files else set()
        subfolders[:] = [name for name in subfolders if name not in results]
        siblings = _list_siblings(folder, annotator, [n for n in files if n not in results])
        heads, reasons = siblings.sort_out()
        for head in heads:
            if not owned or folder / head not in owned:
                owned.update(folder / name for name in siblings.files_of(head) if "/" in name)
                yield from _describe(folder, siblings, head, annotator)
        yield from (Skipped(folder / name, reason) for name, reason in reasons.items())
    yield from refused


def _resolve(
    path: Path, siblings: Siblings, annotator: str | None, among_others: bool
) -> Iterator[Input | Skipped]:
    """What the user means by a name, which may lack its ending."""
    name = path.name
    if name in siblings.files:
        heads = list(filter(None, [siblings.head_of(name, among_others)]))
        if not heads and not is_cohort_table(name):
            yield Skipped(path, siblings.why_skipped(name) or "")
    elif not (heads := siblings.heads(name)):
        yield Input(
            path.stem, path, f"missing: {name} is not there. Check the name and the folder."
        )
    for head in heads:
        yield from _describe(path.parent, siblings, head, annotator)


def _describe(
    folder: Path, siblings: Siblings, head: str, annotator: str | None
) -> list[Input | Skipped]:
    path, *others = (folder / name for name in siblings.files_of(head))
    files = (path, *(other for other in others if not is_special(other)))
    stem, ending = split_name(head)
    if is_special(path):
        return [Input(stem, path, f"unreadable: {head} {NOT_REGULAR}")]
    if ending == "tsv" and stem.endswith("physio"):
        from pafline.io.formats.bids import find_sidecars

        files = tuple(dict.fromkeys([*files, *find_sidecars(files[0])]))
    whole = Input(stem, files[0], siblings.why_unread(head), files=files)
    if ending_of(head) != "zip":
        return [whole]
    try:
        found = _look_into(whole, annotator)
    except RecordError as error:
        return [replace(whole, problem=str(error))]
    except OSError as error:
        if is_passing_fault(error):
            raise
        return [whole]  # opening it gives the cause
    inputs = [one for one in found if isinstance(one, Input)]
    if len(inputs) == 1:
        return [replace(one, name=stem) if isinstance(one, Input) else one for one in found]
    problem = f"missing: {head} holds no recording. Check what was exported."
    return found if inputs else [replace(whole, problem=problem), *found]


def _look_into(whole: Input, annotator: str | None) -> list[Input | Skipped]:
    found: list[Input | Skipped] = []
    with archives.open_zip(whole.path) as archive:
        folders, owned = list_folders(archive), set[str]()
        for folder in folders:
            siblings = list_members(archive, folders, folder, annotator)
            heads, reasons = siblings.sort_out()
            for head in (head for head in heads if folder + head not in owned):
                owned.update(folder + name for name in siblings.files_of(head))
                name, problem = split_name(head)[0], siblings.why_unread(head)
                found.append(replace(whole, name=name, member=folder + head, problem=problem))
            place = whole.path / folder.lstrip("/")
            found += [Skipped(place / name, reason) for name, reason in reasons.items()]
    return found


def _empty_folder(path: Path) -> Input:
    name = path.resolve().name
    return Input(name, path, f"missing: the folder {name} holds no recording. Check the path.")
