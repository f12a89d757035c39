"""Keeps aiokafka from polling idle partitions while busy ones wait."""

from aiokafka import AIOKafkaConsumer

PATIENCE = 2.0


def fetch_partitions_together(consumer: AIOKafkaConsumer) -> None:
    """Call this on a started consumer.

    When fetched records lie unread for 0.1 s, aiokafka asks the broker for the other partitions
    alone. If those are idle, that long poll holds up the busy ones. It has no setting for this.
    """
    consumer._fetcher._prefetch_backoff = PATIENCE
