"""A kernel as Python calls it: machine code for each set of argument types, kept on disk.

numba builds the constants and the callees of a kernel into its machine code, but its disk cache
watches only the kernel's own file. So each cache entry here is also keyed by a fingerprint of all
that the kernel uses, and a change recompiles just the kernels that it reaches.
"""

# mypy: allow-untyped-calls

from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys

from shillwatch_models.core.compiled import Kernel, announce_compiling
from shillwatch_models.core.jit.fingerprint import fingerprint
from shillwatch_models.core.jit.pipeline import Pipeline


def dispatcher_of(kernel: Kernel) -> Any:
    # No kernel is called through a C pointer, and that entry point takes time to compile.
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True} | kernel.options
    dispatcher: Any = numba.njit(pipeline_class=Pipeline, **options)(kernel.function)
    # What `cache=True` does, with our key. numba has no public way to extend it.
    dispatcher._cache = _Cache(kernel)
    return dispatcher


class _Cache(FunctionCache):
    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel.function)
        self._kernel = kernel

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's own first imports the whole compiler. Machine code needs only the allocator.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            if found := self._load_overload(sig, target_context):
                return found
        announce_compiling()
        return None

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        # Asked for at the first call, when every name that the kernel uses is defined.
        return (*super()._index_key(sig, codegen), fingerprint(self._kernel, sig))
