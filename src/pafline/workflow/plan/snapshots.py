"""Copies of corrections and model files, as the plan saw them.

People review, and studies publish models, while a run is under way. A job reads the copy, whose
path holds the digest of its content.
"""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from pafline.analysis.inputs.review_files import sort_reviews
from pafline.engine.model_files import find_model_files
from pafline.io.storage.atomic import atomic_path
from pafline.workflow import layout


def snapshot(path: Path) -> str:
    content = path.read_bytes()
    copy = layout.SNAPSHOTS / hashlib.sha256(content).hexdigest()[:16] / path.name
    if not copy.is_file():
        with atomic_path(copy) as partial:
            partial.write_bytes(content)
    return str(copy)


def snapshot_models(folder: str | None) -> dict[str, str]:
    """By the model's name."""
    return _snapshot_models(Path(folder).expanduser(), Path.cwd()) if folder else {}


def snapshot_reviews(dataset: str, stems: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """A reviews folder for each record, and a warning of stray files. `stems` is by record."""
    files, warnings = sort_reviews(folder := layout.REVIEWS / dataset, list(stems.values()))
    found = {name: files[stem] for name, stem in stems.items() if stem in files}
    return {name: _snapshot_files(folder, paths) for name, paths in found.items()}, warnings


def _snapshot_files(folder: Path, paths: Sequence[Path]) -> str:
    """A copy of the folder with only these files."""
    contents = {path.relative_to(folder).as_posix(): path.read_bytes() for path in sorted(paths)}
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    copy = layout.SNAPSHOTS / hashlib.sha256(repr(digests).encode()).hexdigest()[:16]
    for name, content in contents.items():
        if not (copy / name).is_file():
            with atomic_path(copy / name) as partial:
                partial.write_bytes(content)
    return str(copy)


@cache  # All parts of a plan must see the same models.
def _snapshot_models(folder: Path, _: Path) -> dict[str, str]:
    from pafline.engine.models import load_models

    files = find_model_files(folder)
    load_models(files)  # A damaged file stops the run here, before any job.
    return {name: snapshot(path) for name, path in files.items()}
