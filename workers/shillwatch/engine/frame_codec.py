"""Frames as Kafka records: cut by partition and size, and stamped with their format."""

from collections.abc import Iterator

import msgspec
import numpy as np

from shillwatch.core.errors import ShillwatchError
from shillwatch.engine.frames import (
    ForgetFrame,
    Frame,
    ItemScoreFrame,
    LabelFrame,
    RaterFrame,
    RatingFrame,
    TickFrame,
    UserScoreFrame,
)

FORMAT = 1
MAX_BYTES = 500_000
"""Half of what a Kafka broker accepts by default."""

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(
    RatingFrame
    | RaterFrame
    | LabelFrame
    | ForgetFrame
    | TickFrame
    | UserScoreFrame
    | ItemScoreFrame
).decode


def route(frame: Frame, partitions: int) -> Iterator[tuple[int, bytes]]:
    """Kafka records for a frame's rows, as (partition, value), in order within each partition."""
    destination = frame.rows["key"] % np.uint64(partitions)
    for partition in range(partitions):
        index = np.flatnonzero(destination == partition)
        for start in range(0, len(index), frame.MOST_ROWS):
            for value in _encode_within_limit(frame.take(index[start : start + frame.MOST_ROWS])):
                yield partition, value


def _encode_within_limit(frame: Frame) -> Iterator[bytes]:
    value = bytes([FORMAT]) + _encode(frame)
    if len(value) <= MAX_BYTES or len(frame) == 1:
        yield value
        return
    parts = min(len(value) // MAX_BYTES + 1, len(frame))
    for index in np.array_split(np.arange(len(frame)), parts):
        yield from _encode_within_limit(frame.take(index))


def decode(value: bytes | None, where: str) -> Frame:
    try:
        if value and value[0] == FORMAT:
            frame: Frame = _decode(memoryview(value)[1:])
            return frame
    except msgspec.DecodeError:
        pass
    raise ShillwatchError(
        f"the record at {where} is not a frame of format {FORMAT}. If a newer shillwatch wrote it, "
        "upgrade this one. Nothing else may write to that topic."
    )
