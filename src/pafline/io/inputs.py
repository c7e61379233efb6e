"""Opening a recording in any format. `docs/formats.md` lists the formats."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels, explain_faults, to_signal
from pafline.io.discovery.archives import (
    find_member,
    list_folders,
    read_file_start,
    read_member_start,
)
from pafline.io.discovery.search import Input, find_inputs, list_members
from pafline.io.discovery.side_files import explain_unknown_format, is_text
from pafline.io.endings import ending_of, split_name, with_ending
from pafline.io.formats import (
    ENDINGS,
    FORMATS,
    START_BYTES,
    TEXT,
    Format,
    Wish,
    bids,
    find_format,
    find_layout_file,
)
from pafline.io.formats.plugins import load_plugins
from pafline.io.formats.shared import archives
from pafline.io.formats.wfdb.record import ends_as_annotations, open_beats
from pafline.io.guard import open_guarded
from pafline.recordings import BeatSeries, Signal

__all__ = ["Input", "find_inputs", "open_channels", "open_input"]
_WFDB_ENDINGS = (*FORMATS[0].endings, "mat", "ecg")
_HEAD_BYTES = 4 * START_BYTES  # the characters by which a layout is told, in any encoding
KINDS = ("ecg", "intervals", "beats")


def open_input(
    path: Path | str,
    *,
    fs: float | None = None,
    lead: str | None = None,
    annotator: str | None = None,
    kind: str | None = None,
    member: str | None = None,
    layout: Path | str | None = None,
) -> Signal | BeatSeries:
    """Open a recording in any format that pafline reads.

    Parameters
    ----------
    path
        The file. A WFDB record may be named with any of its endings, or with none.
    fs
        The sampling rate in Hz, for a file that does not give one.
    lead
        A channel's name, or its position from 0. Without it, all ECG leads are opened.
    annotator
        The ending of a WFDB annotation file whose beats are taken instead of the signal.
    kind
        What the numbers of a table or an array are: "ecg", "intervals" or "beats".
    member
        The path of one recording inside a .zip file.
    layout
        A layout file, which says how to read a text file.

    Returns
    -------
    Signal or BeatSeries
        A file that cannot be used raises `RecordError`.

    Examples
    --------
    >>> np.save("strip.npy", pafline.simulate_ecg(30).read(0, 7500)[0])
    >>> pafline.open_input("strip.npy", fs=250).duration_s
    30.0
    """
    path = Path(path)
    annotator = annotator.lstrip(".") if annotator else None
    lead = None if lead is None else str(lead)
    with explain_faults(path.name), _point_to_inspect(path.name):
        path = path if member else locate_input(path, annotator)
        source = open_channels(path, fs, lead, annotator, kind=kind, member=member, layout=layout)
        return to_signal(source, *source.choose(lead)) if isinstance(source, Channels) else source


@contextmanager
def _point_to_inspect(name: str) -> Iterator[None]:
    """Where a file may hold a heart that pafline was not told how to find."""
    try:
        yield
    except RecordError as error:
        causes = ["ambiguous", "no beats", "no ECG"]
        causes += ["unreadable", "unsupported"] * (split_name(name)[1] in TEXT.endings)
        if str(error).partition(":")[0] in causes:
            error.args = (f"{error} `pafline inspect` shows how the file is read.",)
        raise


def open_channels(
    path: Path,
    fs: float | None = None,
    lead: str | None = None,
    annotator: str | None = None,
    *,
    kind: str | None = None,
    member: str | None = None,
    layout: Path | str | None = None,
) -> Channels | BeatSeries:
    """All channels of a file that is there, or its beats."""
    wish = Wish(fs, lead, annotator, kind, Path(layout) if layout else None)
    return open_as_wished(path, wish, member)


def open_as_wished(path: Path, wish: Wish, member: str | None = None) -> Channels | BeatSeries:
    if wish.fs is not None and not 0 < wish.fs < math.inf:
        raise RecordError(f"unsupported: {path.name} cannot have {wish.fs:g} Hz. Correct --fs.")
    if wish.kind not in (None, *KINDS):
        raise RecordError(
            f"unsupported: there is no kind {wish.kind!r}. Set --kind to one of {KINDS}."
        )
    return _open(path, wish, member, depth=0)


def check_layout(path: Path) -> None:
    """Raise `PaflineError` for a faulty layout, before it can spoil any record."""
    import_module("pafline.io.formats.text.layout").load_layout(path)


class Reading(NamedTuple):
    """All that a file's result depends on, beside the file and the code that opens every file."""

    modules: list[str]  # below `pafline`, and loaded on demand
    layouts: list[Path]
    packages: list[str]  # each with its version


def plan_reading(path: Path, member: str | None = None, layout: Path | None = None) -> Reading:
    name, start = member or path.name, b""
    try:
        if split_name(name)[1] == "zip":
            entries = [*FORMATS, *load_plugins(Format)]
        else:
            if member:
                with archives.open_zip(path) as archive:
                    found = find_member(list_folders(archive), member)
                    start = read_member_start(archive, found, _HEAD_BYTES) if found else b""
            else:
                start = read_file_start(str(path), _HEAD_BYTES)
            entries = [_identify(name, start[:START_BYTES], layout) or TEXT]
    except RecordError:
        return Reading([], [], [])  # the archive's damage is the record's result
    layouts = []
    if any(entry is TEXT or entry.module == "xlsx" for entry in entries):
        # The text of a sheet, or of an archive within an archive, is not known yet.
        every = Path(__file__).parent.glob("formats/text/layouts/*/*.toml")
        shipped = [find_layout_file(start)] if entries == [TEXT] else sorted(every)
        layouts = list(filter(None, [layout, *shipped]))
    modules = [entry.reader for entry in entries if not entry.package]
    return Reading(modules, layouts, [entry.package for entry in entries if entry.package])


def _identify(name: str, start: bytes, layout: Path | None) -> Format | None:
    """None for text under an unknown ending, and for what no reader knows."""
    if split_name(name)[1] in FORMATS[0].endings:
        return FORMATS[0]
    # Text of any kind may have these endings.
    shared = ("ecg", "json", "xml") if layout else ("ecg",)
    if split_name(name)[1] in shared and is_text(start) and not find_format("", start):
        return TEXT
    return find_format(name, start)


def _open(path: Path, wish: Wish, member: str | None, depth: int) -> Channels | BeatSeries:
    ending, record = ending_of(path.name), path.with_suffix("")
    if wish.annotator:
        for stem in (record, path):
            if (marks := with_ending(stem, wish.annotator)).is_file():
                entry = find_format("", read_file_start(str(marks), START_BYTES))
                if entry and entry.module == "ishne.beats":
                    return _read(entry, marks, wish)
                return open_beats(stem, [wish.annotator], wish.fs)
    if ending in ("gz", "zip") or (ending == "hea" and _has_packed_signals(path)):
        return _open_packed(path, wish, member, depth + 1)
    if ending in FORMATS[0].endings:
        return _read(FORMATS[0], path, wish)
    with path.open("rb") as file:
        start = file.read(START_BYTES)
    entry = _identify(path.name, start, wish.layout)
    unmarked = entry is None or (ending == "ecg" and not find_format("", start))
    if unmarked and ending != "dat" and not is_text(start) and ends_as_annotations(path):
        return open_beats(record, [path.suffix[1:]], wish.fs)
    wish.tell(start=start)
    source = _read(entry or _fall_back(path, start), path, wish)
    if isinstance(source, Channels) and wish.fs is not None:
        own_fs = source.channels[source.choose(wish.lead)[0][0]].fs
        limits.check_given_rate(source.file, own_fs, wish.fs)
    if wish.annotator:
        note = (
            f"There is no {record.name}.{wish.annotator}, so the beats come from the file itself."
        )
        return replace(source, notes=(*source.notes, note))
    return source


def _read(entry: Format, path: Path, wish: Wish) -> Channels | BeatSeries:
    wish.tell(format=entry, size=path.stat().st_size if wish.facts is not None else 0)
    return open_guarded(partial(entry.open, path, wish), path, entry.load, wish.facts)


def _fall_back(path: Path, start: bytes) -> Format:
    """Text may have any ending."""
    if ending_of(path.name) == "dat" and not is_text(start):
        raise RecordError(
            f"missing: {path.stem}.hea is not there, and {path.name} cannot be read without it. "
            "Copy the header beside it."
        )
    if problem := explain_unknown_format(path.name, start):
        raise RecordError(problem)
    return TEXT


def _has_packed_signals(header: Path) -> bool:
    return not with_ending(header.with_suffix(""), "dat").is_file() and (
        with_ending(header.with_suffix(""), "dat.gz").is_file()
    )


def _open_packed(path: Path, wish: Wish, member: str | None, depth: int) -> Channels | BeatSeries:
    if depth > archives.MAX_DEPTH:
        raise RecordError(
            f"too large: {path.name} is an archive {depth} deep, and the limit is "
            f"{archives.MAX_DEPTH}. Unpack the outer ones yourself."
        )
    unpacked = archives.Unpacked(path.name)
    try:
        if ending_of(path.name) == "zip":
            head = _unpack_member(path, member, wish.annotator, unpacked)
        else:
            heads, alone = [], _is_whole(path.name) and not wish.annotator
            for file in [path] if alone else _find_one(path, wish.annotator).files:
                with file.open("rb") as content:
                    heads.append(unpacked.add(file.name, content, file.stat().st_size))
            head = heads[0]
        source = _open(head, wish, None, depth)
    except BaseException:
        unpacked.remove()
        raise
    return unpacked.keep(source)


def _unpack_member(
    path: Path, member: str | None, annotator: str | None, unpacked: archives.Unpacked
) -> Path:
    member = member or _find_one(path, annotator).member or ""
    head = member.rpartition("/")[2]
    place = member.removesuffix(head)
    with archives.open_zip(path) as archive:
        folders = list_folders(archive)
        if not find_member(folders, member):
            raise RecordError(f"missing: {path.name} does not hold {head}. List its files again.")
        above = (files for folder, files in folders.items() if member.startswith(folder))
        wanted = [x for files in above for name, x in files.items() if bids.describes(name, head)]
        names = list_members(archive, folders, place, annotator).files_of(head)
        wanted += filter(None, (find_member(folders, place + n) for n in names[::-1]))
        packed_bytes = min(sum(entry.compress_size for entry in wanted), path.stat().st_size)
        archives.check_growth(path.name, packed_bytes, sum(entry.file_size for entry in wanted))
        for entry in wanted:  # the head comes last
            with archives.explain_damage(path.name):
                content = archive.open(entry)
            with content:
                written = unpacked.add(entry.filename, content, entry.compress_size)
    return written


def locate_input(path: Path, annotator: str | None) -> Path:
    """The file that stands for the record which `path` names."""
    if (ending_of(path.name) in ("hea", "zip") or _is_whole(path.name)) and path.is_file():
        return path
    return _find_one(path, annotator).path


def _is_whole(name: str) -> bool:
    """Whether the name shows that no other file belongs to it, which spares listing the folder."""
    stem, ending = split_name(name)
    return ending in ENDINGS and ending not in _WFDB_ENDINGS and not stem.endswith("physio")


def _find_one(path: Path, annotator: str | None) -> Input:
    inputs = find_inputs([path], annotator)
    if len(inputs) > 1 and all(one.member for one in inputs):
        raise RecordError(
            f"ambiguous: {path.name} holds {len(inputs)} recordings. Give this archive to `pafline "
            "analyze` by itself, or name one of them with member=."
        )
    if inputs[0].problem:
        raise RecordError(inputs[0].problem)
    if len(inputs) > 1 or not inputs[0].path.is_file():
        raise RecordError(f"unsupported: {path.name} is not one recording. Name a single file.")
    return inputs[0]
