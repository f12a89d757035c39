"""The fast path for a partition's fetched bytes: finds the records, and makes no object of any.

It refuses nothing. At a header, an old format or any damage it gives up, and leaves the bytes to
the client library. The layout is under "Message Format" in Kafka's documentation.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from aiokafka import codec
from crc32c import crc32c

from shillwatch.broker.records import BEFORE_LENGTH
from shillwatch.core.spans import Bytes
from shillwatch.intake.records.packed_records import (
    COLUMNS,
    KEY_START,
    OFFSET,
    TIMESTAMP,
    VALUE_START,
    PackedRecords,
)
from shillwatch_models.core.arrays import Counts
from shillwatch_models.core.compiled import compiled

_HEADER = struct.Struct(">qi4xbIhiqq14xi")
_BEFORE_CHECKSUM = 21
"""The bytes of a batch that its checksum leaves out."""
_CODEC, _LOG_APPEND_TIME, _CONTROL = 0x07, 0x08, 0x20
_DECOMPRESS: dict[int, Callable[[bytes], bytes]] = {
    1: codec.gzip_decode,
    2: codec.snappy_decode,
    3: codec.lz4_decode,
    4: codec.zstd_decode,
}
_SMALLEST_RECORD = 7
_NO_NUMBER = -(2**63)


class Unpacked(NamedTuple):
    records: PackedRecords
    next_offset: int
    """Past any transaction markers, and records that compaction has removed."""
    position: int | None
    """Of the first batch that is not used up, or None at the end."""


def unpack_batches(data: bytes, position: int, offset: int, most: int) -> Unpacked | None:
    """At most so many records from `offset` on, in the batches from `position` on.

    `data` must have no aborted transaction. It may end in part of a batch.
    """
    view, bodies, batches = memoryview(data), list[bytes | memoryview](), []
    size = count = wanted = 0
    starts, next_offset = [], offset
    while wanted < most and position + BEFORE_LENGTH <= len(data):
        end = position + BEFORE_LENGTH + int.from_bytes(view[position + 8 : position + 12])
        if end > len(data):
            break
        if end - position < _HEADER.size:
            return None
        first, _, magic, checksum, flags, last, time, latest, held = _HEADER.unpack_from(
            data, position
        )
        if magic != 2 or checksum != crc32c(view[position + _BEFORE_CHECKSUM : end]):
            return None
        if not flags & _CONTROL:
            body: bytes | memoryview = view[position + _HEADER.size : end]
            if flags & _CODEC:
                try:
                    body = _DECOMPRESS[flags & _CODEC](bytes(body))
                except Exception:  # Each codec has errors of its own.
                    return None
            if not 0 <= held <= len(body) // _SMALLEST_RECORD:
                return None
            bodies.append(body)
            size, count = size + len(body), count + held
            wanted += held - min(max(offset - first, 0), held)
            is_stamped = flags & _LOG_APPEND_TIME
            batches.append((size, held, first, latest if is_stamped else time, not is_stamped))
        starts.append((first, position))
        position, next_offset = end, max(next_offset, first + last + 1)

    joined, rows = b"".join(bodies), np.empty((count, len(COLUMNS)), np.int64)
    table = np.array(batches, np.int64).reshape(-1, 5)
    if not _find_records(np.frombuffer(joined, np.uint8), table, rows):
        return None
    offsets = rows[:, OFFSET]
    if (offsets[1:] <= offsets[:-1]).any() or (offsets[-1:] >= next_offset).any():
        return None
    rows = rows[offsets.searchsorted(offset) :]
    if len(rows) > most:
        next_offset = int(rows[most, OFFSET])
        position = max(start for first, start in starts if first <= next_offset)
        return Unpacked(PackedRecords(joined, rows[:most]), next_offset, position)
    return Unpacked(PackedRecords(joined, rows), next_offset, None if wanted < most else position)


@compiled
def _find_records(data: Bytes, batches: Counts, rows: Counts) -> bool:
    """Fill `rows`, unless a record has headers or is damaged.

    A batch is its end in `data`, its count, its first offset and time, and 1 if each record adds
    to that time.
    """
    at = row = 0
    for batch in range(len(batches)):
        end = batches[batch, 0]
        for _ in range(batches[batch, 1]):
            size, at = _varint(data, at, end)
            if not 0 < size <= end - at or data[at]:  # Kafka defines no attributes of a record.
                return False
            stop = at + size
            later, at = _varint(data, at + 1, stop)
            delta, at = _varint(data, at, stop)
            if later == _NO_NUMBER or not 0 <= delta < 2**31:
                return False
            rows[row, OFFSET] = batches[batch, 2] + delta
            rows[row, TIMESTAMP] = batches[batch, 3] + later * batches[batch, 4]
            for column in (KEY_START, VALUE_START):
                size, at = _varint(data, at, stop)
                if not -1 <= size <= stop - at:
                    return False
                rows[row, column], rows[row, column + 1] = at, size
                at += max(size, 0)
            headers, at = _varint(data, at, stop)
            if headers or at != stop:
                return False
            row += 1
        if at != end:
            return False
    return True


@compiled
def _varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """A zigzag number of up to 63 bits, and the place after it."""
    number = 0
    for place in range(at, min(at + 9, end)):
        number |= int(data[place] & np.int64(0x7F)) << 7 * (place - at)
        if data[place] < 0x80:
            return number >> 1 ^ -(number & 1), place + 1
    return _NO_NUMBER, end
