"""Finds the input files that a command's results would replace."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path


def overwritten(
    inputs: Iterable[Path | None], out: Path, names: Iterable[str]
) -> Iterator[tuple[Path, Path]]:
    """Each such input, with the result in `out` that is the same file.

    Paths alone cannot tell: a file may have hard links, and a disk may ignore case.
    """
    for given, result in product(filter(None, inputs), (out / name for name in names)):
        with suppress(OSError):  # One of the two does not exist.
            if result.resolve().samefile(given):
                yield given, result
