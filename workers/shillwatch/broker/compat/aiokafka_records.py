"""Reads on past a record that aiokafka's parser gives up on.

That parser fails a whole fetch, every time, for one header name that is not UTF-8, a transaction
marker that compaction has emptied, or a damaged batch. The rest of such a fetch is then read here.
"""

import struct
from collections.abc import Iterator
from functools import cache
from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.errors import CorruptRecordException, UnsupportedCodecError
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords

from shillwatch.broker.records import BEFORE_LENGTH, Record, parse_record, unreadable

_START = struct.Struct(">qi4xb")
"""A batch's first offset, its length and its format, in every format."""
_NOT_THE_RECORDS_FAULT = (MemoryError, UnsupportedCodecError)


@cache
def tolerate_odd_records() -> None:
    """Holds for every consumer in the process."""
    unpack = fetcher.PartitionRecords._unpack_records

    def unpack_with_care(self: Any) -> Iterator[Any]:
        try:
            yield from unpack(self)
        except _NOT_THE_RECORDS_FAULT:
            raise
        except Exception:
            self._records = _CarefulBatches(self._records.data, self.next_fetch_offset)
            yield from unpack(self)

    fetcher.MemoryRecords = _Batches
    fetcher.PartitionRecords._unpack_records = unpack_with_care


class _Batches:
    """aiokafka's fast parser, and the bytes that it does not give back."""

    def __init__(self, data: bytes) -> None:
        parser, self.data = MemoryRecords(data), data
        self.has_next, self.next_batch = parser.has_next, parser.next_batch
        self.size_in_bytes = parser.size_in_bytes


class _CarefulBatches:
    def __init__(self, data: bytes, offset: int) -> None:
        self._batches = (batch for batch in _split(data) if batch.next_offset > offset)
        self._next: Any = next(self._batches, None)

    def has_next(self) -> bool:
        return self._next is not None

    def next_batch(self) -> Any:
        batch, self._next = self._next, next(self._batches, None)
        return batch


def _split(data: bytes) -> Iterator["_Batch"]:
    start = 0
    while start + _START.size <= len(data):
        offset, length, magic = _START.unpack_from(data, start)
        end = start + BEFORE_LENGTH + length
        if length <= 0 or end > len(data):  # A fetch may end in part of a batch.
            return
        yield _Batch(data[start:end], offset, magic)
        start = end


class _Batch:
    """What aiokafka asks of a batch. One that cannot be read has a record that says so."""

    def __init__(self, data: bytes, offset: int, magic: int) -> None:
        self.base_offset, self.next_offset = offset, offset + 1
        self.producer_id: int | None = None
        self.is_transactional = self.is_control_batch = False
        records: list[Any] = []
        try:
            records += (
                self._read(data) if magic >= 2 else _checked(MemoryRecords(data).next_batch())
            )
        except _NOT_THE_RECORDS_FAULT:
            raise
        except Exception as error:
            first = records[-1].offset + 1 if records else offset
            if first < self.next_offset and not self.is_control_batch:
                # Under the last offset, so that a reader who resumes inside the batch is told too.
                records.append(unreadable(first, self.next_offset - 1, error))
        self.is_control_batch &= bool(records)
        self._records = iter(records)

    def _read(self, data: bytes) -> Iterator[Record]:
        batch = _DefaultRecordBatchPy(data)
        self.next_offset, self.producer_id = batch.next_offset, batch.producer_id
        self.is_transactional = batch.is_transactional
        self.is_control_batch = batch.is_control_batch
        _checked(batch)._maybe_uncompress()
        position = batch._pos
        for _ in range(batch._num_records):
            record, position = parse_record(batch._buffer, position, batch)
            yield record

    def validate_crc(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Any]:
        return self._records

    def __next__(self) -> Any:
        return next(self._records)


def _checked(batch: Any) -> Any:
    if not batch.validate_crc():
        raise CorruptRecordException("the checksum is wrong")
    return batch
