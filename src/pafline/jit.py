"""Numba's compiler, with a cache that is sound.

A kernel holds copies of the kernels and constants that it uses, while Numba's own cache looks at
the kernel's file alone. This one also looks at everything that the file imports from pafline.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from pafline.sources import digest_sources, list_sources


def njit(signature: Any = None, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with these options, always cached. With a `signature` it compiles at once."""

    def compile_function(function: Callable[..., Any]) -> Any:
        kernel = numba.jit(nopython=True, **options)(function)
        if kernel is function:  # NUMBA_DISABLE_JIT is set
            return kernel
        # Where no folder can take a cache, each process compiles for itself.
        with suppress(RuntimeError):
            kernel._cache = _Cache(function)
        if signature:
            kernel.compile(signature)
            kernel.disable_compile()
        return kernel

    return compile_function


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _stamp(function.__module__)
        self._cache_file = IndexDataCacheFile(self._cache_path, self._impl.filename_base, stamp)


@cache
def _stamp(module: str) -> str:
    return digest_sources(path for path in list_sources([module]) if path.suffix == ".py")
