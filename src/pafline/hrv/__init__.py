"""Arrays to arrays: from beats to heart-rate variability."""

from pafline import _export

__getattr__, __dir__, __all__ = _export(__name__)
