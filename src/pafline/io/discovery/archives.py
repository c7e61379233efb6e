"""Looking into .gz and .zip files, without unpacking them."""

import zipfile
from typing import IO

from pafline.io.endings import is_file, without_gz
from pafline.io.formats.shared.archives import DAMAGE, gunzip
from pafline.io.storage.faults import is_passing_fault

Folders = dict[str, dict[str, zipfile.ZipInfo]]


def list_folders(archive: zipfile.ZipFile) -> Folders:
    """The files of each folder by their names. A folder's name is empty or ends in a slash."""
    folders: Folders = {}
    for entry in archive.filelist:
        folder, slash, name = entry.filename.replace("\\", "/").rpartition("/")
        hidden = any(p.startswith((".", "__MACOSX")) and p.strip(".") for p in folder.split("/"))
        if name and not hidden:
            folders.setdefault(folder + slash, {})[name] = entry
    return dict(sorted(folders.items()))


def find_member(folders: Folders, member: str) -> zipfile.ZipInfo | None:
    folder, slash, name = member.rpartition("/")
    return folders.get(folder + slash, {}).get(name)


def read_file_start(path: str, size: int) -> bytes:
    """Empty if the file cannot be read: opening it then gives the cause."""
    try:
        if not is_file(path):  # opening a pipe would wait for ever
            return b""
        with open(path, "rb") as file:  # noqa: PTH123 (a Path is slow for large folders)
            return _read_start(path, file, size)
    except (*DAMAGE, OSError) as error:
        if is_passing_fault(error):
            raise
        return b""


def read_member_start(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, size: int) -> bytes:
    try:
        with archive.open(entry) as file:
            return _read_start(entry.filename, file, size)
    except (*DAMAGE, OSError, RuntimeError) as error:
        if is_passing_fault(error):
            raise
        return b""


def _read_start(name: str, file: IO[bytes], size: int) -> bytes:
    file = file if name == without_gz(name) else gunzip(file)
    start = file.read(min(size, 2**13))  # asking for megabytes would allocate them
    return start + file.read(size - len(start)) if len(start) == 2**13 else start
