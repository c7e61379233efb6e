"""The SHA-256 of a file."""

import hashlib
from pathlib import Path

from pafline.io.storage.regular import require_regular


def digest_file(path: Path) -> str:
    require_regular(path)
    with path.open("rb", buffering=0) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
