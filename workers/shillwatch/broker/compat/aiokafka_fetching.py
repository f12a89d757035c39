"""What aiokafka's consumer has no public call for. This is why its minor version is pinned."""

from aiokafka import AIOKafkaConsumer, TopicPartition

PREFETCH_BACKOFF = 2.0
"""Seconds. Far longer than fetched records normally lie unread; aiokafka's own is 0.1."""


def fetch_partitions_together(consumer: AIOKafkaConsumer) -> None:
    """Call this on a started consumer.

    When fetched records lie unread for 0.1 s, aiokafka asks the broker for the other partitions
    alone. If those are idle, that long poll holds up the busy ones. It has no setting for this.
    """
    consumer._fetcher._prefetch_backoff = PREFETCH_BACKOFF


def set_fetch_bytes(consumer: AIOKafkaConsumer, per_partition: int, in_all: int) -> None:
    """For a started consumer's next fetches. aiokafka takes these only when it is created."""
    consumer._fetcher._max_partition_fetch_bytes = per_partition
    consumer._fetcher._fetch_max_bytes = in_all


async def committed_with_metadata(
    consumer: AIOKafkaConsumer, partitions: list[TopicPartition]
) -> dict[TopicPartition, tuple[int, str]]:
    """The group's committed offsets, each with its metadata, which the public call leaves out."""
    committed: dict[TopicPartition, tuple[int, str]]
    committed = await consumer._coordinator.fetch_committed_offsets(partitions)
    return committed
