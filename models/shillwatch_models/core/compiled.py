"""The one way that hot loops are compiled.

numba is imported by the first call, so a command that calls no kernel does not pay for it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_waiting: list[Callable[[], None]] = []


def compiled(function: Function) -> Function:
    """Compile with numba on first use, and keep the machine code on disk.

    The function is plain loops over arrays and records: `jit/pipeline.py` says what it cannot hold.
    It compiles fastest if its caller makes the arrays that it fills.
    """
    return cast(Function, Kernel(function))


def vectorised(function: Function) -> Function:
    """Like `compiled`, but sums may be reordered so that they use SIMD."""
    return cast(Function, Kernel(function, fastmath={"reassoc", "contract", "nsz", "arcp"}))


@contextmanager
def before_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Within this block, call `notify` once, when a kernel is first found not to be on disk."""
    _waiting.append(notify)
    try:
        yield
    finally:
        if notify in _waiting:
            _waiting.remove(notify)


def announce_compiling() -> None:
    while _waiting:
        _waiting.pop()()


class Kernel:
    """A function that Python and other kernels can call. `options` are those of `numba.njit`."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self.function = function
        self.options = options

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.dispatcher(*arguments, **named)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    @cached_property
    def dispatcher(self) -> Any:
        from shillwatch_models.core.jit.dispatcher import dispatcher_of

        return dispatcher_of(self)

    @cached_property
    def _numba_type_(self) -> Any:
        """numba asks for this where another kernel names this one."""
        from shillwatch_models.core.jit.callee import callee_type

        return callee_type(self)
