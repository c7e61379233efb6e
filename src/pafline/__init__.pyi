from collections.abc import Callable

from pafline.analysis.api import analyze as analyze

__version__: str

def _export(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]: ...
def _find_home(dotted: str) -> str | None: ...
