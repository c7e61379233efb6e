"""Arrays to arrays: splits, metrics and intervals."""

from pafline import _export

__getattr__, __dir__, __all__ = _export(__name__)
