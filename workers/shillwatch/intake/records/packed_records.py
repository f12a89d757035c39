"""Kafka records that are still in their batches' bytes, and whole columns of any records.

A plain rating is read from these columns alone, so it never becomes an object of its own.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import overload

import msgspec
import numpy as np

from shillwatch.core.spans import join_spans
from shillwatch.intake.records.kafka_record import KafkaRecord
from shillwatch_models.core.arrays import Counts, Floats

OFFSET, TIMESTAMP, KEY_START, KEY_SIZE, VALUE_START, VALUE_SIZE = COLUMNS = range(6)
"""As in Kafka, a null has the size -1."""


class _Record(msgspec.Struct, gc=False):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: tuple[()] = ()


class PackedRecords(Sequence[KafkaRecord]):
    """Records without headers. `rows` has the COLUMNS of each, whose places are in `data`."""

    def __init__(self, data: bytes, rows: Counts) -> None:
        self.data, self.rows = data, rows

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> KafkaRecord: ...
    @overload
    def __getitem__(self, index: slice) -> "PackedRecords": ...
    def __getitem__(self, index: int | slice) -> "KafkaRecord | PackedRecords":
        if isinstance(index, slice):
            return PackedRecords(self.data, self.rows[index])
        return self._records[index]

    def __iter__(self) -> Iterator[KafkaRecord]:
        return iter(self._records)

    def spans(self, start: int, size: int) -> tuple[Counts, Counts]:
        """Where each key or value starts and ends. A null is empty."""
        starts = self.rows[:, start]
        return starts, starts + np.maximum(self.rows[:, size], 0)

    @cached_property
    def _records(self) -> list[_Record]:
        data = self.data
        return [
            _Record(
                offset,
                timestamp,
                None if key_size < 0 else data[key : key + key_size],
                None if size < 0 else data[value : value + size],
            )
            for offset, timestamp, key, key_size, value, size in self.rows.tolist()
        ]


def joined(first: Sequence[KafkaRecord], second: Sequence[KafkaRecord]) -> Sequence[KafkaRecord]:
    if not (isinstance(first, PackedRecords) and isinstance(second, PackedRecords)):
        return list(chain(first, second))
    rows = np.concatenate([first.rows, second.rows])
    rows[len(first) :, [KEY_START, VALUE_START]] += len(first.data)
    return PackedRecords(first.data + second.data, rows)


def values_of(records: Sequence[KafkaRecord]) -> Iterator[bytes]:
    """A null is empty."""
    if not isinstance(records, PackedRecords):
        return (record.value or b"" for record in records)
    data, (starts, ends) = records.data, records.spans(VALUE_START, VALUE_SIZE)
    return (data[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True))


def longest_value(records: Sequence[KafkaRecord]) -> int:
    if isinstance(records, PackedRecords):
        return int(records.rows[:, VALUE_SIZE].max(initial=0))
    return max(map(len, values_of(records)), default=0)


def joined_keys(records: Sequence[KafkaRecord]) -> bytes:
    if isinstance(records, PackedRecords):
        return join_spans(records.data, *records.spans(KEY_START, KEY_SIZE))
    return b"".join([record.key or b"" for record in records])


def offsets_of(records: Sequence[KafkaRecord]) -> Counts:
    if isinstance(records, PackedRecords):
        return records.rows[:, OFFSET]
    return np.fromiter([record.offset for record in records], np.int64, len(records))


def timestamps_of(records: Sequence[KafkaRecord]) -> Floats:
    """In milliseconds. NaN or -1 where a record has none."""
    if isinstance(records, PackedRecords):
        return records.rows[:, TIMESTAMP].astype(np.float64)
    return np.fromiter([record.timestamp for record in records], np.float64, len(records))
