"""A kernel as another kernel calls it: LLVM code, with no wrapper for Python."""

# mypy: allow-untyped-calls

from inspect import signature
from typing import Any

from numba import types
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, fold_arguments

from shillwatch_models.core.compiled import Kernel
from shillwatch_models.core.jit.libraries import Callee
from shillwatch_models.core.jit.pipeline import Pipeline


def callee_type(kernel: Kernel) -> Any:
    parameters = signature(kernel.function)
    results: dict[tuple[Any, ...], Any] = {}

    class Call(AbstractTemplate):
        key = kernel.function

        def generic(self, positional: Any, named: Any) -> Any:
            arguments = fold_arguments(parameters, positional, named, _given, _omitted, None)
            if arguments not in results:
                results[arguments] = _compile(kernel, arguments)
            return results[arguments].signature.replace(pysig=parameters)

        def get_impl_key(self, sig: Any) -> Any:
            return results[sig.args].fndesc

    return types.Function(Call)


def _given(place: int, parameter: Any, kind: Any) -> Any:
    return kind


def _omitted(place: int, parameter: Any, default: Any) -> Any:
    return types.Omitted(default)


def _compile(kernel: Kernel, arguments: tuple[Any, ...]) -> Any:
    typing, target = cpu_target.typing_context, cpu_target.target_context
    flags: Any = Flags()
    cpu_target.options.parse_as_flags(flags, {"nopython": True} | kernel.options)
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    library = Callee(target.codegen(), kernel.function.__qualname__)
    result = compile_extra(
        typing, target, kernel.function, arguments, None, flags, {}, library, Pipeline
    )
    target.insert_user_function(result.fndesc, result.fndesc, [library])
    return result
