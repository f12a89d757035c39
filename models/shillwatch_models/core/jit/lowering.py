"""Turns a typed kernel into LLVM code, without reference counts if it only borrows its arrays.

numba counts references at every use of an array, and then has LLVM remove most of that again.
"""

# mypy: allow-untyped-calls, allow-subclassing-any, allow-untyped-decorators

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler_machinery import register_pass
from numba.core.ir_utils import check_and_legalize_ir
from numba.core.typed_passes import NativeLowering

BORROWING = {
    *("getattr", "getitem", "static_getitem", "build_tuple", "exhaust_iter"),
    *("getiter", "iternext", "pair_first"),
}
"""The operations whose result is a view of what they were given."""


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(NativeLowering):
    _name = "shillwatch_lowering"

    def run_pass(self, state: Any) -> Any:
        if _only_borrows(state):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        else:
            check_and_legalize_ir(state.func_ir, state.flags)  # Marks where each variable is freed.
        return super().run_pass(state)


def _only_borrows(state: Any) -> bool:
    """Whether the kernel neither makes, copies nor returns an array."""

    def is_counted(variable: Any) -> bool:
        model = state.targetctx.data_model_manager[state.typemap[variable.name]]
        return any(each.has_nrt_meminfo() for each in [model, *model.traverse_models()])

    def borrows(step: Any) -> bool:
        if isinstance(step, ir.Return | ir.SetItem | ir.StaticSetItem):
            return not is_counted(step.value)
        if not (isinstance(step, ir.Assign) and isinstance(step.value, ir.Expr)):
            return True
        if not is_counted(step.target):
            return True
        if step.value.op == "getitem":
            return isinstance(state.typemap[step.value.index.name], types.Integer | types.SliceType)
        return step.value.op in BORROWING

    return all(borrows(step) for block in state.func_ir.blocks.values() for step in block.body)
