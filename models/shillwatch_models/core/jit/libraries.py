"""What LLVM does with a kernel: it is optimised and translated once, with all that it calls.

numba would optimise each function by itself, then twice with its callees, and give it machine code.
It would then do the same again in every caller above it.
"""

# mypy: allow-untyped-calls, allow-subclassing-any

from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary


class _Library(JITCodeLibrary):
    def add_linking_library(self, library: Any) -> None:
        """Keeps callers before their callees, since LLVM links only what is called already."""
        library._ensure_finalized()
        added = [library, *library._linking_libraries] if isinstance(library, Callee) else [library]
        self._linking_libraries: list[Any] = [
            *(each for each in self._linking_libraries if each not in added),
            *added,
        ]

    def _optimize_functions(self, module: Any) -> None:
        """Only enough to make the code small."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())


class Callee(_Library):
    """LLVM code that waits to be linked into a caller."""

    def finalize(self) -> None:
        self._finalized = True


class MachineCode(_Library):
    """A kernel that Python calls."""

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)
