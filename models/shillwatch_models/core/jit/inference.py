"""Type inference that works out an operator's result only once for the same types.

numba tries each of its many rules for `+` or `<` at every use, in every round of inference.
"""

# mypy: allow-untyped-calls, allow-subclassing-any, allow-untyped-decorators

from functools import cache
from typing import Any

from numba import types
from numba.core.compiler_machinery import register_pass
from numba.core.registry import cpu_target
from numba.core.typed_passes import NopythonTypeInference
from numba.core.utils import OPERATORS_TO_BUILTINS


@register_pass(mutates_CFG=True, analysis_only=False)
class Inference(NopythonTypeInference):
    _name = "shillwatch_inference"

    def run_pass(self, state: Any) -> Any:
        state.typingctx = _Context()
        try:
            return super().run_pass(state)
        finally:
            state.typingctx = cpu_target.typing_context


class _Context:
    """numba's typing context, with a cache."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, named: Any) -> Any:
        if isinstance(function, types.Function) and function.typing_key in OPERATORS_TO_BUILTINS:
            return _operator_signature(function, tuple(arguments))
        return cpu_target.typing_context.resolve_function_type(function, arguments, named)


@cache
def _operator_signature(operator: Any, arguments: tuple[Any, ...]) -> Any:
    return cpu_target.typing_context.resolve_function_type(operator, arguments, {})
