"""Finds keys among sorted ones. They are hashes, so their first bits say where to look."""

import numpy as np

from shillwatch_models.core.arrays import Counts, Keys
from shillwatch_models.core.compiled import compiled

FEW = 1000
"""For up to this many, a plain binary search is as fast."""


def find_keys(known: Keys, sought: Keys) -> Counts:
    """The same as `np.searchsorted`."""
    if np.size(sought) <= FEW:
        return known.searchsorted(sought)
    bits = len(known).bit_length() + 1
    starts, found = np.zeros(2**bits + 1, np.int64), np.empty(len(sought), np.int64)
    _find(np.array(known), np.array(sought), np.uint64(64 - bits), starts, found)
    return found


@compiled
def _find(known: Keys, sought: Keys, shift: np.uint64, starts: Counts, found: Counts) -> None:
    for key in known:
        starts[np.int64(key >> shift) + 1] += 1
    for prefix in range(1, len(starts)):
        starts[prefix] += starts[prefix - 1]
    for row in range(len(sought)):
        prefix = int(np.int64(sought[row] >> shift))
        low, high = starts[prefix], starts[prefix + 1]
        while low < high:
            middle = (low + high) >> 1
            if known[middle] < sought[row]:
                low = middle + 1
            else:
                high = middle
        found[row] = low
