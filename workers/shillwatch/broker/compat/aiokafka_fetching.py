"""Two changes to how aiokafka fetches. They reach inside it, so its minor version is pinned."""

from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.fetcher import PartitionRecords

PATIENCE = 2.0


def fetch_partitions_together(consumer: AIOKafkaConsumer) -> None:
    """Call this on a started consumer.

    When fetched records lie unread for 0.1 s, aiokafka asks the broker for the other partitions
    alone. If those are idle, that long poll holds up the busy ones. It has no setting for this.
    """
    consumer._fetcher._prefetch_backoff = PATIENCE


def unwrapped(key: bytes | None) -> bytes | None:
    """As a `key_deserializer`, this gets the parser's own records, which are a `KafkaRecord`.

    Copying each into a ConsumerRecord is about half of what fetching costs.
    """
    return key


def _record(self: PartitionRecords, partition: object, record: Any) -> Any:
    return record if self._key_deserializer is unwrapped else _wrap(self, partition, record)


_wrap, PartitionRecords._consumer_record = PartitionRecords._consumer_record, _record
