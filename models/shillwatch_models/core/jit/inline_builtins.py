"""`min` and `max` of two numbers, as one comparison in the caller's own code.

numba would compile a function, with its wrappers and machine code, for each pair of types.
"""

# mypy: allow-untyped-calls, allow-subclassing-any, allow-untyped-decorators

import operator
from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import get_definition, guard
from numba.extending import intrinsic


def _choosing(beats: Any) -> Any:
    """As in Python, the first stands unless the second beats it. So a NaN in first place stays."""

    @intrinsic
    def choose(typing: Any, first: Any, second: Any) -> Any:
        common = typing.unify_types(first, second)

        def generate(context: Any, builder: Any, signature: Any, pair: Any) -> Any:
            compare = context.get_function(beats, types.boolean(common, common))
            return builder.select(compare(builder, pair[::-1]), pair[1], pair[0])

        return common(common, common), generate

    return choose


INLINE = {min: _choosing(operator.lt), max: _choosing(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class InlineBuiltins(FunctionPass):
    _name = "shillwatch_inline_builtins"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                called = guard(get_definition, state.func_ir, call.func)
                if isinstance(called, ir.Global) and len(call.args) == 2:
                    called.value = INLINE.get(called.value, called.value)
        return True
