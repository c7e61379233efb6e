"""A reproducible pipeline for research on paroxysmal atrial fibrillation."""

import sys
from typing import TYPE_CHECKING

from pafline.moved import Finder

__version__ = "0.1.0"
__all__ = ["__version__", "analyze"]

sys.meta_path.insert(0, Finder())

if TYPE_CHECKING:
    from pafline.analysis.api import analyze
else:

    def __getattr__(name: str) -> object:
        """Load `analyze` at its first use, so that importing the package costs nothing."""
        if name != "analyze":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from pafline.analysis.api import analyze

        return analyze

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
