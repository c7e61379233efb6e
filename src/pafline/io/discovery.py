"""Finding the recordings among files and folders, each once."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pafline.io.text.files import decode_text
from pafline.io.wfdb.header import peek_header

EDF_ENDINGS = ("edf", "bdf", "rec")
TEXT_ENDINGS = ("csv", "tsv", "txt", "rr", "rri", "ibi", "hrm")
SIGNAL_ENDINGS = ("dat", "mat")
BEAT_ANNOTATORS = ("qrsc", "atr", "qrs")  # the best first
_SIDE_FILE = re.compile(
    r"(records|annotators|labels?|reference(-\w+)?|readme.*|licen[sc]e.*|copying|changes|changelog"
    r"|notes|(sha\d*|md5|check)sums?|requirements|citation|.*-answers)(\.\w+)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Input:
    name: str  # the file's stem
    path: Path  # for `open_input`
    problem: str | None = None  # why it cannot be opened, if that shows from the names alone


def ending_of(name: str) -> str:
    return os.path.splitext(name)[1][1:].lower()  # noqa: PTH122 (a Path is slow for large folders)


def record_name(file: str) -> str:
    """The name without its ending, if that is a recording's."""
    endings = ("hea", *EDF_ENDINGS, *TEXT_ENDINGS, *SIGNAL_ENDINGS, *BEAT_ANNOTATORS)
    return file.rpartition(".")[0] if ending_of(file) in endings else file


def find_inputs(paths: Iterable[Path | str], annotator: str | None = None) -> list[Input]:
    """The recordings in the order given. A folder is searched with its subfolders.

    `annotator` is an ending under which annotation files count as records, besides the usual ones.
    """
    given = [Path(path) for path in paths]
    found: dict[Path, Input] = {}
    folders: dict[Path, _Folder] = {}
    for path in given:
        if os.path.isdir(path):  # noqa: PTH112 (it does not raise for a name that is too long)
            inputs = list(search_folder(path, annotator)) or [_empty_folder(path)]
        else:
            if path.parent not in folders:
                folders[path.parent] = _Folder(path.parent, _list_files(path.parent), annotator)
            # A pattern such as * brings the side files along.
            inputs = folders[path.parent].resolve(path.name, skip_side_files=len(given) > 1)
        for one in inputs:
            found.setdefault(one.path.parent.resolve() / one.path.name, one)
    return _mark_namesakes(list(found.values()))


def search_folder(top: Path, annotator: str | None = None) -> Iterator[Input]:
    visited = set()

    def refuse(error: OSError) -> None:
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
        subfolders[:] = sorted(
            name for name in subfolders if not name.startswith((".", "__MACOSX"))
        )
        yield from _Folder(folder, files, annotator).records()
    yield from refused


def describe_namesakes(places: Sequence[str]) -> str:
    return (
        f"ambiguous: {' and '.join(places[:4])} have one name, so their results could not be told "
        "apart. Rename one, or keep them in separate runs."
    )


class _Folder:
    """The files of one folder, by the record to which each belongs."""

    def __init__(self, path: Path, files: Iterable[str], annotator: str | None) -> None:
        self._path, self._files = path, set(files)
        self._annotators = [*filter(None, [annotator and annotator.lower()]), *BEAT_ANNOTATORS]
        self._by_stem: dict[str, dict[str, str]] = defaultdict(dict)
        for name in sorted(self._files):
            if not name.startswith((".", "~$")):
                self._by_stem[Path(name).stem][ending_of(name)] = name
        self._owners: dict[str, str] = {}  # from a file's name in lower case to a header
        self._headers_read = False

    def records(self) -> list[Input]:
        self._read_headers()
        names = (name for stem in self._by_stem for name in self._heads(stem))
        return [self._input(name) for name in names if name.lower() not in self._owners]

    def resolve(self, name: str, skip_side_files: bool) -> list[Input]:
        """What the user means by a name, which may lack its ending."""
        if name not in self._files:
            if heads := self._heads(name):
                return [self._input(head) for head in heads]
            problem = f"missing: {name} is not there. Check the name and the folder."
            return [Input(Path(name).stem, self._path / name, problem)]
        stem, ending = Path(name).stem, ending_of(name)
        siblings = self._by_stem.get(stem, {})
        # Segments, and signal files with names of their own, show only in other headers.
        if skip_side_files or (ending in SIGNAL_ENDINGS and "hea" not in siblings):
            self._read_headers()
            if owner := self._owners.get(name.lower()):
                return [self._input(owner)]
        heads = self._heads(stem)
        if name in heads:
            return [self._input(name)]
        if skip_side_files and (self._is_side_file(name) or ending in ("md", "html", "parquet")):
            return []
        if heads and (skip_side_files or ending in (*SIGNAL_ENDINGS, *self._annotators)):
            return [self._input(heads[0])]
        return [self._input(name)]

    def _heads(self, stem: str) -> list[str]:
        """The file that stands for each recording with this stem."""
        files = self._by_stem.get(stem, {})
        endings = (e for e in ("hea", *EDF_ENDINGS, *TEXT_ENDINGS) if e in files)
        heads = [files[e] for e in endings if e not in self._annotators]
        heads = [name for name in heads if not self._is_side_file(name)]
        if heads or stem in self._files:  # PhysioNet has annotations named like x.edf.qrs
            return heads
        return [files[e] for e in (*self._annotators, *SIGNAL_ENDINGS) if e in files][:1]

    def _read_headers(self) -> None:
        if self._headers_read:
            return
        self._headers_read = True
        for files in self._by_stem.values():
            if (name := files.get("hea")) and (self._path / name).is_file():
                header = peek_header(self._path / name)
                parts = (*header.segment_headers, *header.signal_files)
                # A segment's own header must not take its files from the whole record.
                for part in (part.lower() for part in parts if part.lower() != name.lower()):
                    if header.segment_headers or part not in self._owners:
                        self._owners[part] = name

    def _is_side_file(self, name: str) -> bool:
        ending = ending_of(name)
        if ending not in (*TEXT_ENDINGS, "", "md"):
            return False
        if _SIDE_FILE.fullmatch(name):
            return True
        try:
            if not (self._path / name).is_file():  # opening a pipe would wait for ever
                return False
            with (self._path / name).open("rb") as file:
                start = decode_text(file.read(200))
        except OSError:
            return False
        # A table about records, as pafline writes them and as cohorts come with.
        about_records = r"\W*record\W+(status|start_s|subject|label)\b"
        return bool(re.match(about_records, start, re.IGNORECASE))

    def _input(self, name: str) -> Input:
        name = self._owners.get(name.lower(), name)
        return Input(Path(name).stem, self._path / name)


def _list_files(folder: Path) -> list[str]:
    try:
        return [entry.name for entry in os.scandir(folder) if not entry.is_dir()]
    except OSError:
        return []


def _empty_folder(path: Path) -> Input:
    name = path.resolve().name
    problem = f"missing: the folder {name} holds no WFDB, EDF or text recording. Check the path."
    return Input(name, path, problem)


def _mark_namesakes(inputs: list[Input]) -> list[Input]:
    groups = defaultdict(list)
    for one in inputs:
        if one.problem is None:
            groups[one.name].append(one.path.absolute())
    problems = {}
    for name, paths in groups.items():
        if len(paths) > 1:
            shared = os.path.commonpath([path.parent for path in paths])
            places = [Path(*path.relative_to(shared).parts[-3:]).as_posix() for path in paths]
            problems[name] = describe_namesakes(places)
    return [replace(one, problem=one.problem or problems.get(one.name)) for one in inputs]
