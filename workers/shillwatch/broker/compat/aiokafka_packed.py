"""Lets a consumer skip aiokafka's objects for each record, which are most of a fetch's cost."""

from typing import Any

from aiokafka.consumer.fetcher import FetchResult, PartitionRecords

from shillwatch.broker.record_batches import unpack_batches


def skip_record_copy(key: bytes | None) -> bytes | None:
    """Pass this as `key_deserializer`, and `max_records` to `getmany`.

    A partition's records then come as `PackedRecords`, or else as the parser's own `KafkaRecord`s.
    It needs `tolerate_odd_records`, which keeps the fetched bytes.
    """
    return key


def _getall(self: FetchResult, max_records: int | None = None) -> Any:
    unread = self._partition_records
    if not (unread and unread._key_deserializer is skip_record_copy and max_records):
        return _getall_as_objects(self, max_records)
    if not self.check_assignment(self._topic_partition):
        return []
    position = getattr(unread, "packed_position", None if unread._aborted_transactions else 0)
    offset = unread.next_fetch_offset
    found = position is not None and unpack_batches(
        unread._records.data, position, offset, max_records
    )
    if not found:
        # aiokafka reads all the rest. A batch that is used up would set its offset back.
        if position:
            unread._records = type(unread._records)(unread._records.data[position:])
        unread.packed_position = None
        return _getall_as_objects(self, max_records)
    records, unread.next_fetch_offset, unread.packed_position = found
    self._update_position()
    if found.position is None:
        self._partition_records = unread._records_iterator = None  # The two are a cycle.
    return records


def _record(self: PartitionRecords, partition: object, record: Any) -> Any:
    return record if self._key_deserializer is skip_record_copy else _wrap(self, partition, record)


_getall_as_objects, FetchResult.getall = FetchResult.getall, _getall
_wrap, PartitionRecords._consumer_record = PartitionRecords._consumer_record, _record
