"""Keeps long sorted lists in Redis as buckets, so that a step loads only the parts that it needs.

Each entry has a 32-bit *place*, which is part of a hash. A list with `n` buckets cuts the places
into the ranges numbered `n` to `2n - 1` of a binary tree whose root is 1. This is linear hashing:
to grow by one bucket, the list splits bucket `n` and leaves all others as they are.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shillwatch.engine.agent import distinct
from shillwatch_models.core.arrays import Counts, Indices, Keys, Records
from shillwatch_models.core.compiled import compiled

ENTRIES_PER_BUCKET = 48
"""On average. Redis adds about 80 bytes to each bucket, and each change rewrites a whole one."""
ROOT = 1
_SPREAD = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio, so that the buckets of different lists do not share keys."""


class Buckets(NamedTuple):
    """Some buckets, in the order of their entries."""

    lists: Counts
    numbers: Counts

    def keys(self, list_keys: Keys) -> Keys:
        keys: Keys = list_keys[self.lists] + self.numbers.astype(np.uint64) * _SPREAD
        return keys


def enough_buckets(entries: NDArray[Any], before: NDArray[Any], most: int) -> Counts:
    """Per list, how many buckets it has with so many entries. They are never joined again."""
    needed = np.minimum(-(-entries.astype(np.int64) // ENTRIES_PER_BUCKET), most)
    counts: Counts = np.maximum(np.maximum(needed, before), 1)
    return counts


def needed_buckets(lists: Counts, places: Counts, counts: Counts, grown: Counts) -> Buckets:
    """Those that hold these places, and those that split if the lists grow to `grown` buckets."""
    splitting, numbers = ranges(counts, np.minimum(grown, 2 * counts))
    lists = np.concatenate([lists, splitting])
    numbers = np.concatenate([_numbers(places, counts[lists[: len(places)]]), numbers])
    level = _level(numbers)
    starts = distinct([(lists << 32 | (numbers - (1 << level)) << (32 - level)).view(np.uint64)])
    lists, places = np.divmod(starts.view(np.int64), 2**32)
    return Buckets(lists, _numbers(places, counts[lists]))


def cut(
    lists: Indices, places: NDArray[np.uint32], entries: Records, counts: Counts
) -> tuple[Buckets, list[bytes]]:
    """The buckets that these sorted entries fill, and the bytes of each."""
    numbers, bounds = np.empty(len(entries), np.int64), np.empty(len(entries) + 1, np.int64)
    found = _cut(lists, places, counts, numbers, bounds)
    packed, ends = entries.tobytes(), (bounds[: found + 1] * entries.itemsize).tolist()
    values = list(map(packed.__getitem__, map(slice, ends, ends[1:])))
    return Buckets(lists[bounds[:found]].astype(np.int64), numbers[:found]), values


def ranges(starts: Counts, ends: Counts) -> tuple[Counts, Counts]:
    """Every number from each start up to its end, after the index of that start."""
    sizes = np.maximum(ends - starts, 0)
    index = np.repeat(np.arange(len(sizes)), sizes)
    return index, np.arange(len(index)) + (starts - np.cumsum(sizes) + sizes)[index]


def _level(numbers: Counts) -> Counts:
    return np.frexp(numbers)[1].astype(np.int64) - 1


def _numbers(places: Counts, counts: Counts) -> Counts:
    deeper = (places | 1 << 32) >> (31 - _level(counts))
    return np.where(deeper < 2 * counts, deeper, deeper >> 1)


@compiled
def _cut(
    lists: Indices, places: NDArray[np.uint32], counts: Counts, numbers: Counts, bounds: Counts
) -> int:
    found = end = 0
    for row in range(len(lists)):
        if row == 0 or lists[row] != lists[row - 1] or places[row] >= end:
            number, shift = ROOT, 32
            while number < counts[lists[row]]:
                shift -= 1
                number = 2 * number + (places[row] >> shift & 1)
            end = ((places[row] >> shift) + 1) << shift
            numbers[found], bounds[found] = number, row
            found += 1
    bounds[found] = len(lists)
    return found
