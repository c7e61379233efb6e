"""Fetching a database from PhysioNet or a mirror, checked against its list of SHA-256 sums."""

import re
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path, PurePosixPath

from tqdm import tqdm

from pafline.datasets.adapters import ADAPTERS
from pafline.datasets.base import Download
from pafline.datasets.download.transfer import AbsentError, Fetcher, TransferError
from pafline.errors import PaflineError, suggest
from pafline.io.storage.atomic import atomic_path
from pafline.io.storage.checksums import digest_file
from pafline.io.storage.locks import try_lock

CHECKSUMS = "SHA256SUMS.txt"
UNFINISHED = ".download.partial"  # lies in a folder while its files are moved in one by one
_ANSWER_KEY = re.compile(rb"(\s*t\d+\s+[AN])+\s*")


def find_download(name: str) -> Download:
    if name not in ADAPTERS:
        raise PaflineError(f"There is no database {name!r}. {suggest(name, ADAPTERS)}")
    if (source := ADAPTERS[name].download) is None:
        raise PaflineError(f"{name} has no download. Copy its files into data/raw/{name}/.")
    return source


def download_dataset(
    name: str, folder: Path, *, mirror: str, attempts: int, timeout_s: float, automatic: bool = True
) -> None:
    """Fetch what `folder` lacks. No file that is already in it is ever changed.

    Files gather in a hidden folder beside it, so a broken-off download resumes, and is never
    mistaken for a whole data set.
    """
    source, root = find_download(name), mirror.rstrip("/")
    by_hand = (
        f"To get it another way, put the files of {root}/{source.project}/ (RECORDS, and each "
        f"record's header, signal and annotation files, in their subfolders) into {folder}/."
    )
    if not automatic:
        raise PaflineError(
            f"{folder}: is absent, and downloads.automatic is off. Run `pafline download {name}`. "
            + by_hand
        )
    staged = folder.with_name(f".{folder.name}.partial")
    lock_file = folder.with_name(f".{folder.name}.lock")
    lock = try_lock(lock_file)
    if lock is None:
        raise PaflineError(f"{folder}: is being downloaded by another process. Wait for it.")
    print(f"Downloading {name}, about {source.size_mb:,} MB, into {folder}", file=sys.stderr)
    fetcher = Fetcher(attempts, timeout_s)
    with lock:
        try:
            _fetch_files(fetcher, f"{root}/{source.project}", source, staged, folder)
            _fetch_answer_keys(fetcher, root, source, staged, folder)
        except TransferError as error:
            raise PaflineError(
                f"{name} could not be downloaded: {error}. Run again to resume, or set "
                f"downloads.mirror. {by_hand}"
            ) from None
        _move_in(staged, folder)
    # Only once it is closed: NFS keeps a file that is deleted while open under a hidden name.
    lock_file.unlink(missing_ok=True)


def _fetch_files(fetcher: Fetcher, url: str, source: Download, staged: Path, folder: Path) -> None:
    for earlier in (CHECKSUMS, f"{CHECKSUMS}.partial"):
        (staged / earlier).unlink(missing_ok=True)
    fetcher.fetch(f"{url}/{CHECKSUMS}", staged / CHECKSUMS, lambda p: bool(_listed(p, source)))
    listed = _listed(staged / CHECKSUMS, source)
    if unlisted := _find_unlisted(fetcher, url, source, list(listed)):
        raise TransferError(f"{url}/{CHECKSUMS}: is cut short, since it lacks {unlisted}")
    present = {name for name in listed if (folder / name).exists()}
    if differing := sorted(name for name in present if digest_file(folder / name) != listed[name]):
        raise PaflineError(
            f"{folder}: {len(differing)} files differ from the published ones, such as "
            f"{', '.join(differing[:5])}. pafline overwrites none: move them away, then run again."
        )
    with tqdm(total=len(listed), initial=len(present), unit="file", desc=folder.name) as bar:
        for name, sha in listed.items():
            if name not in present:
                fetcher.fetch(
                    f"{url}/{name}",
                    staged / name,
                    lambda path, sha=sha: digest_file(path) == sha,  # type: ignore[misc]
                )
                bar.set_postfix_str(f"{fetcher.received_bytes / 1e6:,.0f} MB", refresh=False)
                bar.update()


def _listed(checksums: Path, source: Download) -> dict[str, str]:
    """The wanted files with their sums, or nothing if any line of the list is malformed or cut."""
    text = checksums.read_text("utf-8", "replace")
    lines = text.strip().splitlines()
    entries = [re.fullmatch(r"([0-9a-f]{64}) +\*?(?:\./)?(.+?)\s*", line) for line in lines]
    if not all(entries) or not text.endswith("\n"):
        return {}
    # The pattern admits plain names only, so no line can lead out of the folder.
    return {e[2]: e[1] for e in entries if e and re.fullmatch(source.pattern, e[2])}


def _find_unlisted(fetcher: Fetcher, url: str, source: Download, listed: list[str]) -> str | None:
    """A wanted file that the server has and the list lacks, as when a mirror's copy is cut."""

    def read(name: str) -> str | None:
        with tempfile.TemporaryDirectory() as folder, suppress(AbsentError):
            fetcher.fetch(f"{url}/{name}", Path(folder, "file"), lambda _: True)
            text = Path(folder, "file").read_text("utf-8", "replace")
            return None if text.lstrip().startswith("<") else text  # a page that says "not found"
        return None

    paths = [PurePosixPath(name) for name in listed]
    endings = {".hea", ".dat", *(path.suffix for path in paths)} - {""}
    expected = {str(paths[-1].with_suffix(ending)) for ending in endings}
    for top in sorted({"", *(f"{path.parts[0]}/" for path in paths if path.parts[1:])}):
        expected |= {f"{top}{record}.hea" for record in (read(f"{top}RECORDS") or "").split()}
    wanted = (name for name in sorted(expected - set(listed)) if re.fullmatch(source.pattern, name))
    return next((name for name in wanted if read(name) is not None), None)


def _fetch_answer_keys(
    fetcher: Fetcher, root: str, source: Download, staged: Path, folder: Path
) -> None:
    """Download a challenge's answer files. They have no published sum, so their form is checked."""
    for name, places in source.answer_keys.items():
        for place in () if (folder / name).exists() else places:
            try:
                fetcher.fetch(
                    f"{root}/{place}",
                    staged / name,
                    lambda path: bool(_ANSWER_KEY.fullmatch(path.read_bytes())),
                )
                break
            except AbsentError:
                (staged / f"{name}.partial").unlink(missing_ok=True)
        if not (folder / name).exists() and not (staged / name).exists():
            print(
                f"The answer key {name} was not found at {root}/{places[0]}. The test records stay "
                f"unlabelled until you save it from the challenge's pages as {folder / name}.",
                file=sys.stderr,
            )


def _move_in(staged: Path, folder: Path) -> None:
    if not folder.exists() or not (folder.is_symlink() or any(folder.iterdir())):
        staged.replace(folder)
        return
    (folder / UNFINISHED).touch()
    for file in [path for path in staged.rglob("*") if path.is_file()]:
        target = folder / file.relative_to(staged)
        if not target.exists() and file.suffix != ".partial":
            with atomic_path(target, durable=False) as partial:  # The folder may be another disk.
                shutil.move(file, partial)
    shutil.rmtree(staged)
    (folder / UNFINISHED).unlink()
