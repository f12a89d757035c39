"""Fast ways through numpy's columns and records."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from shillwatch_models.core.arrays import Counts, Records


def zipped(*columns: NDArray[Any]) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.tolist() for column in columns), strict=True)


def take(records: Records, rows: Counts) -> Records:
    """numpy copies plain bytes faster than fields."""
    return records.view(f"V{records.itemsize}").take(rows).view(records.dtype)
