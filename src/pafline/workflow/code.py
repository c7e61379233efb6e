"""The code in a job's key, and the check that the job runs that very code."""

import json
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from pafline import _list_exports
from pafline._jit.sources import PACKAGE, find_imports, forget_sources, list_sources
from pafline.errors import PaflineError
from pafline.studies import STUDIES
from pafline.studies.own import OWN, list_own_files
from pafline.workflow.digests import digest
from pafline.workflow.job import Job
from pafline.workflow.statements import digest_statements

# Another version of one of these leads training to other weights.
TRAINING_LIBRARIES = ("keras", "numpy", "optuna", "scikit-learn", "tensorflow")
_LIST_VERSIONS = """
import importlib.metadata, json, sys
def version(name):
    return next((d.version for d in importlib.metadata.distributions(name=name)), None)
print(json.dumps({name: version(name) for name in sys.argv[1:]}))
"""


def name_study(study: str, part: str = "study") -> str:
    """What `digest_code` takes for a part of a study. An own study counts as a whole."""
    return f"studies.{study}.{part}" if study in STUDIES else f"own:{study}"


def digest_code(*modules: str) -> str:
    """A digest of the statements of these modules and all that they import, and of their data."""
    return _digest_code(modules, tuple(OWN.items()))


def stamp_code(*modules: str) -> dict[str, list[str]]:
    """For `Job.code`."""
    return {digest_code(*modules): list(modules)}


@contextmanager
def guard_code(job: Job) -> Iterator[None]:
    """Fail, and keep no output, unless the code is that of the job's key from start to end.

    On a cluster, hours pass between the plan and the job, and a job imports modules as it goes.
    """
    stamps = job.code.copy()
    for entry in job.arguments.get("records", ()):
        stamps |= entry.get("reader", {})
    modules = [module for listed in stamps.values() for module in listed]
    before = _describe_files(modules)
    if all(digest_code(*listed) == planned for planned, listed in stamps.items()):
        yield
        if _describe_files(modules) == before:
            return
        for path in job.outputs.values():
            Path(path).unlink(missing_ok=True)
    raise PaflineError(
        f"{job.step}: the code has changed since this run was planned, so the result would be "
        "stored under a wrong key. Start the run again. Finished work is kept."
    )


@cache
def list_versions(python: str | None) -> dict[str, str | None]:
    """The versions of the training libraries that this interpreter has, or ours."""
    command = [os.path.expanduser(python or sys.executable), "-P", "-c", _LIST_VERSIONS]  # noqa: PTH111
    try:
        return json.loads(subprocess.check_output([*command, *TRAINING_LIBRARIES]))
    except (OSError, ValueError, subprocess.CalledProcessError):
        raise PaflineError(
            f"{python}: cannot be run from here, and the plan needs the versions of its "
            "libraries. Correct the setting python.training."
        ) from None


def forget_code() -> None:
    """Have the next digest read the files again."""
    forget_sources()
    _list_files.cache_clear()
    _digest_code.cache_clear()


@cache
def _digest_code(modules: tuple[str, ...], own_studies: object) -> str:
    ours, own = _list_files(modules, own_studies)
    return digest([digest_statements(files, root) for root, files in [(PACKAGE, ours), *own]])


@cache
def _list_files(
    modules: tuple[str, ...], _: object
) -> tuple[list[Path], list[tuple[Path, list[Path]]]]:
    own = [list_own_files(m.removeprefix("own:")) for m in modules if m.startswith("own:")]
    names = [f"pafline.{m}" for m in modules if not m.startswith("own:")]
    for path in (path for _, files in own for path in files if path.suffix == ".py"):
        names += find_imports(path.read_text("utf-8", errors="replace"))
    for name in names:  # With `import pafline`, a study can reach any public name.
        names += (f"{name}.{public}" for public in _list_exports(name))
    return list_sources(names), own


def _describe_files(modules: Iterable[str]) -> list[tuple[int, int] | None]:
    """An edit shows in these even if it is taken back."""
    ours, own = _list_files(tuple(modules), tuple(OWN.items()))
    paths = [*ours, *(path for _, files in own for path in files)]
    stats = (path.stat() if path.exists() else None for path in paths)
    return [stat and (stat.st_size, stat.st_mtime_ns) for stat in stats]
