"""numba's compiler, with only the passes that plain loops over arrays and records need.

So a kernel has no closure, comprehension, generator or `with`, and no branch on an argument's
being None.
"""

# mypy: allow-untyped-calls, allow-subclassing-any, allow-untyped-decorators

import gc
from inspect import isgeneratorfunction
from typing import Any

from numba.core import typed_passes, untyped_passes
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager
from numba.core.errors import UnsupportedError

from shillwatch_models.core.jit.inference import Inference
from shillwatch_models.core.jit.inline_builtins import InlineBuiltins
from shillwatch_models.core.jit.libraries import MachineCode
from shillwatch_models.core.jit.lowering import Lowering

PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.GenericRewrites,
    InlineBuiltins,
    untyped_passes.ReconstructSSA,
    Inference,
    typed_passes.PreLowerStripPhis,
    Lowering,
    typed_passes.NoPythonBackend,
)


class Pipeline(CompilerBase):
    def compile_extra(self, function: Any) -> Any:
        if isgeneratorfunction(function):  # It would outlive the arrays that it borrows.
            raise UnsupportedError(f"{function.__qualname__} yields. Fill an array instead.")
        # The compiler's many objects live until it is done, so collecting meanwhile frees little.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()

    def define_pipelines(self) -> list[Any]:
        state = self.state
        if state.library is None:
            state.library = MachineCode(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        manager = PassManager("kernel")
        for each in PASSES:
            manager.add_pass(each)
        manager.finalize()
        return [manager]
