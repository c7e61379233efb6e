"""Copies of corrections and model files, as the plan saw them.

People review, and studies publish models, while a run is under way. A job reads the copy, whose
path holds the digest of its content.
"""

import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from pafline.analysis.inputs.review_files import match_reviews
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
    """The copies by record, and a warning of files without one. `stems` is by record too."""
    files, warnings = match_reviews(layout.REVIEWS / dataset, list(stems.values()))
    return {name: snapshot(files[stem]) for name, stem in stems.items() if stem in files}, warnings


@cache  # All parts of a plan must see the same models.
def _snapshot_models(folder: Path, _: Path) -> dict[str, str]:
    from pafline.engine.models import load_models

    files = find_model_files(folder)
    load_models(files)  # A damaged file stops the run here, before any job.
    return {name: snapshot(path) for name, path in files.items()}
