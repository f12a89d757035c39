"""The one way that hot loops are compiled.

numba builds the constants and the callees of a kernel into its machine code, but its disk cache
watches only the kernel's own file. So each cache entry here is also keyed by a fingerprint of all
that the kernel uses, and a change recompiles just the kernels that it reaches.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from shillwatch_models.core.fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba on first use, and keep the machine code on disk."""
    return _compile(function)


def vectorised(function: Function) -> Function:
    """Like `compiled`, but sums may be reordered so that they use SIMD."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def _compile(function: Function, **options: Any) -> Function:
    # No kernel is called through a C pointer, and that entry point takes time to compile.
    options["no_cfunc_wrapper"] = True
    kernel: Any = numba.njit(nogil=True, **options)(function)
    # What `cache=True` does, with our key. numba has no public way to extend it.
    kernel._cache = _Cache(kernel) if numba.extending.is_jitted(kernel) else None
    return cast(Function, kernel)


class _Cache(FunctionCache):
    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)  # type: ignore[no-untyped-call]
        self._kernel = kernel

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        # Asked for at the first call, when every name that the kernel uses is defined.
        key = super()._index_key(sig, codegen)  # type: ignore[no-untyped-call]
        return (*key, fingerprint(self._kernel, sig))
