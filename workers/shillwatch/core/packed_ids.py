"""A column of ids in one piece of memory. Most rows' ids are passed on and never looked at."""

from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np

from shillwatch.core.spans import join_spans
from shillwatch_models.core.arrays import Counts


class PackedIds:
    __slots__ = ("_bounds", "packed")

    def __init__(self, packed: bytes = b"") -> None:
        """`packed` has each id in UTF-8 and then a NUL, which intake refuses inside an id."""
        self.packed = packed
        self._bounds: Counts | None = None

    @classmethod
    def of(cls, ids: Iterable[str]) -> Self:
        listed = [*ids, ""]
        packed = cls("\0".join(listed).encode())
        if len(packed) != len(listed) - 1:
            raise ValueError("an id contains a NUL")
        return packed

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        return cls(b"".join([part.packed for part in parts]))

    @property
    def bounds(self) -> Counts:
        """Where each id starts, and where the last NUL ends."""
        if self._bounds is None:
            self._bounds = (np.frombuffer(b"\0" + self.packed, np.uint8) == 0).nonzero()[0]
        return self._bounds

    def take(self, index: Counts | slice) -> Self:
        """These rows, in this order."""
        bounds = self.bounds
        return type(self)(join_spans(self.packed, bounds[:-1][index], bounds[1:][index]))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, row: int) -> str:
        bounds, row = self.bounds, range(len(self))[row]
        return self.packed[bounds[row] : bounds[row + 1] - 1].decode()

    def __iter__(self) -> Iterator[str]:
        return iter(self.packed.decode().split("\0")[:-1])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PackedIds) and self.packed == other.packed

    def __repr__(self) -> str:
        return f"PackedIds.of({list(self)})"
