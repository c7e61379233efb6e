"""The SHA-256 of a file."""

import hashlib
from pathlib import Path


def digest_file(path: Path) -> str:
    with path.open("rb", buffering=0) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
