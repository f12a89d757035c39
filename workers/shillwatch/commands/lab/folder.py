"""The folder that a lab command writes to."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from shillwatch.core.errors import ShillwatchError


@contextmanager
def writing_to(out: Path, names: Sequence[str], *, inputs: Sequence[Path | None]) -> Iterator[None]:
    """Check the folder before the slow work inside, and explain a failure to write."""
    try:
        for path in (out / name for name in names):
            if path.exists() and any(p and p.exists() and p.samefile(path) for p in inputs):
                raise ShillwatchError(f"{path} would be overwritten; choose another --out")
        out.mkdir(parents=True, exist_ok=True)
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ShillwatchError(
            f"cannot write to {error.filename or out}: {error.strerror}; choose another --out"
        ) from None
