"""The import paths of earlier releases, which `moved.txt` lists.

An old path gives the very module that the new one does. Nothing is imported until it is asked for.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

MODULES: dict[str, str] = {}
NAMES: dict[str, dict[str, str]] = {}
for _line in Path(__file__).with_name("moved.txt").read_text("utf-8").splitlines():
    if not _line.startswith("#"):
        _old, _new = _line.split()
        _module, _, _name = _old.partition(":")
        (NAMES.setdefault(_module, {}) if _name else MODULES)[_name or _module] = _new


def find_new_path(dotted: str) -> str | None:
    """Today's module for an old path of a module, or of a name in one."""
    old = dotted.removeprefix("pafline.")
    module, _, name = old.rpartition(".")
    names = NAMES.get(MODULES.get(module, module), {})
    new = MODULES.get(old) or names.get(name) or names.get("*")
    return f"pafline.{new.partition(':')[0]}" if new else None


class Finder:
    """Comes first in `sys.meta_path`, and leaves every path that never moved to the others."""

    def find_spec(self, name: str, path: Sequence[str] | None = None, *_: Any) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        if package != "pafline":
            return None
        if MODULES.get(old) == "-":
            return ModuleSpec(name, None, is_package=True)
        if old in MODULES:
            return ModuleSpec(name, _Alias(f"pafline.{MODULES[old]}"))  # type: ignore[arg-type]
        if old in NAMES and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _HandingOn(spec.loader, NAMES[old])  # type: ignore[assignment]
            return spec
        return None


class _Alias:
    def __init__(self, target: str) -> None:
        self._target = target

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._target)

    def get_code(self, _: str) -> CodeType:
        """For `python -m`."""
        run = f"import runpy; runpy.run_module({self._target!r}, run_name='__main__')"
        return compile(run, self._target, "exec")


class _HandingOn:
    """Loads a module as usual, and has it look elsewhere for the names that have left it."""

    def __init__(self, loader: Any, places: dict[str, str]) -> None:
        self._loader, self._places = loader, places

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)

        def find(name: str) -> Any:
            folder = getattr(module.__spec__, "submodule_search_locations", None)
            is_own = name.startswith("__") or not folder or PathFinder.find_spec(name, folder)
            if not (place := self._places.get(name, None if is_own else self._places.get("*"))):
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            target, _, renamed = place.partition(":")
            return getattr(import_module(f"pafline.{target}"), renamed or name)

        vars(module)["__getattr__"] = find
