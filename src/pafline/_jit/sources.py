"""The files that a module's behaviour depends on, found without importing it."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import import_module
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_FROM = re.compile(r"^\s*from (pafline[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^\s*import (pafline[\w.]*)", re.MULTILINE)
# How a module names a file that it reads: a shipped model, all of those, or a file beside itself.
_SHIPPED = re.compile(r'/ "shipped"(?: / "([\w.]+)")?')
_BESIDE = re.compile(r'__file__\)\.with_name\("([\w.]+)"\)')


def list_sources(modules: Iterable[str]) -> list[Path]:
    """The files of these modules, of all that they import from pafline, and of their data."""
    found: set[Path] = set()
    waiting = [path for module in modules for path in _locate(module)]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _find_needs(path)
    return sorted(found)


def find_imports(source: str) -> Iterator[str]:
    """The dotted names that this code may import from pafline, inside functions too."""
    yield from _IMPORT.findall(source)
    for origin, names in _FROM.findall(source):
        yield from (f"{origin}.{name}" for name in re.findall(r"\w+", re.sub("#.*", "", names)))


def digest_sources(paths: Iterable[Path], root: Path = PACKAGE) -> str:
    """The same for the same content in any place."""
    sha = hashlib.sha256()
    for path in paths:
        sha.update(path.relative_to(root).as_posix().encode() + _digest_content(path))
    return sha.hexdigest()[:16]


def forget_sources() -> None:
    """Have the next call read the files again."""
    for function in (_locate, _find_needs, _digest_content):
        function.cache_clear()


@cache
def _digest_content(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


@cache
def _locate(module: str) -> tuple[Path, ...]:
    """The files that importing a dotted name runs: its own, and those of its packages."""
    parent, below = module.rpartition(".")[0], module.partition(".")[2]
    place = PACKAGE.joinpath(*below.split("."))
    own = [path for path in (place / "__init__.py", Path(f"{place}.py")) if path.is_file()]
    if module == "pafline.__version__":
        return (PACKAGE / "__init__.py",)
    if not below:  # The top package only hands on names, so a new version alone changes no digest.
        return ()
    # A plain import of the top package would tie every module into one cycle for the type checker.
    home = None if own else import_module("pafline")._find_home(module)
    return (*own[:1], *(_locate(home) if home else ()), *_locate(parent))


@cache
def _find_needs(path: Path) -> tuple[Path, ...]:
    if path.suffix != ".py" or path == PACKAGE / "__init__.py":
        return ()
    source = path.read_text("utf-8")
    needs = [file for module in set(find_imports(source)) for file in _locate(module)]
    needs += map(path.with_name, _BESIDE.findall(source))
    for name in _SHIPPED.findall(source) if path.name != "sources.py" else ():
        needs += (file for file in (PACKAGE / "shipped").glob(name or "*") if file.suffix != ".md")
    return tuple(needs)
