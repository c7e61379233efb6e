"""The formats that other packages add, through the entry point `pafline.formats`."""

import re
from functools import cache
from typing import Any

from pafline.errors import PaflineError

GROUP = "pafline.formats"


@cache
def load_plugins(kind: type[Any]) -> tuple[Any, ...]:
    """Each is of the class `kind`, and gets the name and the version of its package."""
    from importlib.metadata import entry_points

    found = []
    for point in sorted(entry_points(group=GROUP), key=lambda point: point.name):
        package = f"{point.dist.name} {point.dist.version}" if point.dist else point.name
        try:
            if not isinstance(entry := point.load(), kind) or isinstance(entry.endings, str):
                raise TypeError(f"{point.value} is no Format with a tuple of endings")
            re.match(entry.mark, b"")
        except Exception as error:
            # Without it, its files might be taken for something else.
            raise PaflineError(
                f"The format {point.name!r} of the package {package} cannot be loaded "
                f"({type(error).__name__}: {error}). Update that package, or uninstall it."
            ) from error
        endings = tuple(ending.lower().lstrip(".") for ending in entry.endings)
        found.append(entry._replace(endings=endings, package=package))
    return tuple(found)
