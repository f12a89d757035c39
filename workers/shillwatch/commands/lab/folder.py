"""The folder that a lab command writes to."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from shillwatch.commands.overwriting import overwritten
from shillwatch.core.errors import ShillwatchError


@contextmanager
def writing_to(out: Path, names: Sequence[str], *, inputs: Sequence[Path | None]) -> Iterator[None]:
    """Check the folder before the slow work inside, and explain a failure to write."""
    try:
        for _, result in overwritten(inputs, out, names):
            raise ShillwatchError(f"{result} would be overwritten; choose another --out")
        out.mkdir(parents=True, exist_ok=True)
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ShillwatchError(
            f"cannot write to {error.filename or out}: {error.strerror}; choose another --out"
        ) from None
