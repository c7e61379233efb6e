"""A reproducible pipeline for research on paroxysmal atrial fibrillation.

The public names are those of `__init__.pyi`, here and in `hrv` and `evaluation`. Each is loaded at
its first use, so that importing the package costs nothing.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from pafline._compat import Finder, find_new_path

__version__ = "0.2.0"


def _list_exports(package: str) -> dict[str, str]:
    """The public names of a package, each with the module that defines it."""
    stub = Path(__file__).parent.joinpath(*package.split(".")[1:], "__init__.pyi")
    lines = stub.read_text("utf-8").splitlines() if stub.is_file() else []
    return {words[3]: words[1] for words in map(str.split, lines) if words[4:5] == ["as"]}


def _export(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]:
    """A package's `__getattr__`, `__dir__` and `__all__`."""
    homes = _list_exports(package)

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if homes[name] == package:
            return import_module(f"{package}.{name}")
        return getattr(import_module(homes[name]), name)

    return load, lambda: sorted({*vars(sys.modules[package]), *homes}), sorted(homes)


def _find_home(dotted: str) -> str | None:
    """The module that defines a public name, or that an old path leads to."""
    package, _, name = dotted.rpartition(".")
    return _list_exports(package).get(name) or find_new_path(dotted)


__getattr__, __dir__, __all__ = _export(__name__)
__all__ += ["__version__"]
sys.meta_path.insert(0, Finder())
