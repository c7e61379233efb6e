"""A checksum of what a Python file does, which no comment, docstring or line break changes."""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from pafline.io.storage.atomic import write_text
from pafline.workflow.job import STATE

# Parsing all that a job imports takes half a second, so the plan leaves the results for its jobs.
_MEMO = STATE / "statements.json"


def digest_statements(paths: Iterable[Path], root: Path) -> str:
    """The same in any folder and any version of Python. Other files count with all their bytes."""
    known, sha = _recall(), hashlib.sha256()
    before = len(known)
    for path in paths:
        content = path.read_bytes()
        checksum = hashlib.sha256(content).hexdigest()
        if path.suffix == ".py":
            if checksum not in known:
                known[checksum] = _digest_source(content) or checksum
            checksum = known[checksum]
        sha.update(f"{path.relative_to(root).as_posix()} {checksum}".encode())
    if len(known) > before and STATE.parent.is_dir():
        with suppress(OSError):
            write_text(_MEMO, json.dumps(known), durable=False)
    return sha.hexdigest()[:16]


@cache
def _recall() -> dict[str, str]:
    try:
        return json.loads(_MEMO.read_bytes())
    except (OSError, ValueError):
        return {}


def _digest_source(source: bytes) -> str | None:
    try:
        return hashlib.sha256("".join(_spell(ast.parse(source))).encode()).hexdigest()
    except (SyntaxError, ValueError):
        return None  # importing it gives the error


def _spell(node: object) -> Iterator[str]:
    """As `ast.dump`, without the empty fields that versions of Python differ in."""
    if isinstance(node, ast.Constant):
        yield f"{node.value!a},"
    elif isinstance(node, ast.AST):
        yield f"{type(node).__name__}("
        for name, value in ast.iter_fields(node):
            if parts := "" if value is None else "".join(_spell(value)):
                yield f"{name}={parts}"
        yield ")"
    elif isinstance(node, list):
        for child in node:
            if not (isinstance(child, ast.Expr) and isinstance(child.value, ast.Constant)):
                yield from _spell(child)
    else:
        yield f"{node!a},"
