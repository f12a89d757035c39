"""Copies many short spans of bytes, without a Python object for each."""

import numpy as np
from numpy.typing import NDArray

from shillwatch_models.core.arrays import Counts
from shillwatch_models.core.compiled import compiled

Bytes = NDArray[np.uint8]


def join_spans(data: bytes, starts: Counts, ends: Counts) -> bytes:
    """`data[start:end]` for each pair, which must be inside `data`."""
    sizes = ends - starts
    joined = np.empty(sizes.sum(), np.uint8)
    _copy(np.frombuffer(data, np.uint8), np.ascontiguousarray(starts), sizes, joined)
    return joined.tobytes()


@compiled
def _copy(data: Bytes, starts: Counts, sizes: Counts, joined: Bytes) -> None:
    filled = 0
    for span in range(len(starts)):
        for place in range(starts[span], starts[span] + sizes[span]):
            joined[filled] = data[place]
            filled += 1
