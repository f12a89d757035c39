"""The one way that hot loops are compiled."""

import inspect
import sys
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba on first use, and keep the machine code on disk."""
    return _compile(function)


def vectorised(function: Function) -> Function:
    """Like `compiled`, but sums may be reordered so that they use SIMD."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def _compile(function: Function, **options: Any) -> Function:
    # numba's cache watches only the function's own file, and would keep running the old code of
    # a callee in another file. It names its entries after `__qualname__`.
    function.__qualname__ += f"_{_checksum(function.__module__):08x}"
    # No kernel is called through a C pointer, and that entry point takes time to compile.
    options["no_cfunc_wrapper"] = True
    return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))


@cache
def _checksum(module: str) -> int:
    """Of a module's source, and of every module whose compiled functions it imports."""
    callees = {
        value.py_func.__module__
        for value in vars(sys.modules[module]).values()
        if numba.extending.is_jitted(value)
    }
    checksums = [_checksum(name) for name in sorted(callees - {module})]
    return zlib.crc32(f"{inspect.getsource(sys.modules[module])}{checksums}".encode())
