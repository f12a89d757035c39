"""Frames as Kafka records: cut by partition and size, and stamped with their format."""

from collections.abc import Iterator
from contextlib import suppress
from operator import attrgetter
from typing import get_args

import msgspec
import numpy as np

from shillwatch.core.changes.flags import COPY
from shillwatch.core.changes.row_keys import are_claims
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.formats import FORMAT
from shillwatch.engine.formats.upgrades import upgrade_frame
from shillwatch.engine.frames import (
    AccountFrame,
    ErasedFrame,
    ForgetFrame,
    Frame,
    IncidentIdFrame,
    ItemScoreFrame,
    LabelFrame,
    LinkFrame,
    RaterFrame,
    RatingFrame,
    RatingScoreFrame,
    RefilledFrame,
    RefillFrame,
    SightingFrame,
    SnapshotFrame,
    TickFrame,
    UserScoreFrame,
)
from shillwatch_models.core.arrays import Mask

MAX_BYTES = 500_000
"""Half of what a Kafka broker accepts by default."""
SAMPLE = 64
"""Rows from which the size of a large frame's rows is estimated."""

AnyFrame = (
    RatingFrame
    | RefillFrame
    | RefilledFrame
    | SnapshotFrame
    | ErasedFrame
    | RaterFrame
    | AccountFrame
    | SightingFrame
    | LinkFrame
    | LabelFrame
    | ForgetFrame
    | TickFrame
    | UserScoreFrame
    | IncidentIdFrame
    | ItemScoreFrame
    | RatingScoreFrame
)
ROWS = {kind.__struct_config__.tag: kind.ROW for kind in get_args(AnyFrame)}
"""The layout of a row, by the kind of frame."""


def _packed_ids(_: type, stored: bytes | list[str]) -> PackedIds:
    """Format 1 has lists."""
    return PackedIds(stored) if isinstance(stored, bytes) else PackedIds.of(stored)


_encode = msgspec.msgpack.Encoder(enc_hook=attrgetter("packed")).encode
_decode = msgspec.msgpack.Decoder(AnyFrame, dec_hook=_packed_ids).decode


def route(frame: Frame, partitions: int) -> Iterator[tuple[int, bytes]]:
    """Kafka records for a frame's rows, as (partition, value), in order within each partition.

    A row that claims a row key is copied to every partition, since any of them may hold that key.
    """
    claims = are_claims(frame.rows) if type(frame) is RatingFrame else None
    return _route(frame, partitions, claims)


def route_input(frame: Frame, partitions: int) -> Iterator[tuple[int, bytes]]:
    """`route`, for a frame on its way from the source topics to the item agent.

    An erasure is copied to every partition, so that it is ahead of the user's later ratings in all.
    """
    if not isinstance(frame, LabelFrame):
        return route(frame, partitions)
    erasures = np.array([label.label == "erase" for label in frame.labels], bool)
    return _route(frame, partitions, erasures)


def _route(frame: Frame, partitions: int, to_all: Mask | None) -> Iterator[tuple[int, bytes]]:
    """Each row goes to its key's partition, and those in `to_all` to the others too."""
    destination = frame.rows["key"] % np.uint64(partitions)
    to_all = to_all if to_all is not None and to_all.any() else None
    most_rows = _rows_that_fit(frame)
    for partition in range(partitions):
        is_own = destination == partition
        index = np.flatnonzero(is_own if to_all is None else is_own | to_all)
        for start in range(0, len(index), most_rows):
            places = index[start : start + most_rows]
            part = frame.take(places)
            if to_all is not None and isinstance(part, RatingFrame):
                rows = part.rows.copy()
                rows["flags"][~is_own[places]] |= COPY
                part.data = rows.tobytes()
            for value in _encode_within_limit(part):
                yield partition, value


def _rows_that_fit(frame: Frame) -> int:
    """Going by a sample, so that few records are encoded only to be found too large."""
    if len(frame) < 32 * SAMPLE:
        return frame.MOST_ROWS
    sample = frame.take(np.linspace(0, len(frame) - 1, SAMPLE).astype(np.int64))
    return min(max(int(0.9 * MAX_BYTES * SAMPLE / len(_encode(sample))), 1), frame.MOST_ROWS)


def _encode_within_limit(frame: Frame) -> Iterator[bytes]:
    value = bytes([FORMAT]) + _encode(frame)
    if len(value) <= MAX_BYTES or len(frame) == 1:
        yield value
        return
    parts = min(len(value) // MAX_BYTES + 1, len(frame))
    for index in np.array_split(np.arange(len(frame)), parts):
        yield from _encode_within_limit(frame.take(index))


def decode(value: bytes | None, where: str) -> Frame:
    """The frame in a Kafka record of this format or an older one. `where` is for the error."""
    # Anything may be in a record that another program wrote.
    with suppress(msgspec.DecodeError, LookupError, TypeError, ValueError):
        if value and 1 <= value[0] <= FORMAT:
            body = memoryview(value)[1:] if value[0] == FORMAT else upgrade_frame(value[1:], ROWS)
            frame: Frame = _decode(body)
            return frame
    found = f", but starts like one of format {value[0]}" if value and value[0] > FORMAT else ""
    raise ShillwatchError(
        f"the record at {where} is not a frame of format {FORMAT} or older{found}. "
        "If a newer shillwatch wrote it, upgrade this one. Nothing else may write to that topic."
    )
