"""Numba's compiler, with a cache that is sound, and that processes and machines can share.

A kernel holds copies of the kernels and constants that it uses, while Numba's own cache looks at
the kernel's file alone. Its index also goes wrong if two processes write it at once. Here a file's
name is a digest of all that the machine code depends on, so there is no index.
"""

import hashlib
import io
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite import binding
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from pafline._jit import kernel_store
from pafline._jit.sources import digest_sources, list_sources
from pafline.errors import PaflineError


def njit(signature: Any = None, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with these options, always cached. With a `signature` it compiles at once.

    A kernel lets other threads run meanwhile.
    """
    options = {"nogil": True} | options

    def compile_function(function: Callable[..., Any]) -> Any:
        kernel = numba.jit(nopython=True, no_cfunc_wrapper=True, **options)(function)
        if kernel is function:
            raise PaflineError(
                "NUMBA_DISABLE_JIT is set, and pafline's kernels run only compiled. Unset it."
            )
        kernel._cache = _Cache(function)
        if signature:
            kernel.compile(signature)
            kernel.disable_compile()
        return kernel

    return compile_function


class _Cache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Taken at the import, since the files may be edited while this process runs.
        self._stamp = _stamp(function.__module__, function.__code__.co_filename)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # A refresh loads all of Numba's compiler, which takes longer than a day's beats. Stored
        # code needs only its runtime, unless it draws on parts of Numba that ours leaves alone.
        rtsys.initialize(context)
        if not self._function.__module__.startswith("pafline."):
            context.refresh()
        if self._stamp and (code := kernel_store.load(self._name(signature, context.codegen()))):
            return _rebuild(context, *_Unpickler(io.BytesIO(code)).load())
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        # Code that holds an address of this process is of no use to another.
        if self._stamp and not result.library.has_dynamic_globals:
            code = serialize.dumps(result._reduce())
            kernel_store.save(self._name(signature, result.codegen), code)

    def _name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        facts = (
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno),
            (self._stamp, str(signature), serialize.dumps(enclosed) if enclosed else b""),
            (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__),
            (codegen.magic_tuple(), config.BOUNDSCHECK, int(config.OPT)),  # with the processor
        )
        return f"{function.__name__.strip('<>')}-{_digest(repr(facts).encode())}"


class _Unpickler(pickle.Unpickler):
    """Spares the import of each part of Numba that a kernel holds code from, and with it scipy's.

    Numba would fetch those modules' globals, which only code that handles Python objects reads.
    """

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if (module, name) != ("numba.core.environment", "_rebuild_env"):
            return found
        return lambda owner, *rest: found("numba" if owner.startswith("numba.") else owner, *rest)


def _rebuild(context: Any, library: Any, description: Any, *rest: Any) -> Any:
    """Numba would also parse the kernel's bitcode, which only a caller that is compiled needs."""
    name, kind, (machine_code, bitcode) = library
    entry = f'define void @"{description.llvm_cpython_wrapper_name}"() {{ ret void }}'
    library = name, kind, (machine_code, binding.parse_assembly(entry).as_bitcode())
    result = CompileResult._rebuild(context, library, description, *rest)
    result.library._get_module_for_linking = cache(lambda: binding.parse_bitcode(bitcode))
    return result


@cache
def _stamp(module: str, file: str) -> str | None:
    """Of the kernel's file and all that it imports from pafline. None for code without a file."""
    if not Path(file).is_file():
        return None
    needed = list_sources([module, __name__])
    sources = (path for path in needed if path.suffix == ".py")
    return _digest(Path(file).read_bytes()) + digest_sources(sources)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]
