"""Reads and writes a topic's plain records, for the commands that run no event loop."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from shillwatch.broker.clients import kafka_python_errors, kafka_python_options
from shillwatch.broker.compat.kafka_python_records import tolerate_odd_headers
from shillwatch.broker.topics import ensure_topics
from shillwatch.config import Settings

RECORDS_PER_FLUSH = 10_000
"""Bounds the memory for records that Kafka has yet to acknowledge."""


def read_topic(
    settings: Settings,
    topic: str,
    *,
    new: bool = False,
    follow: bool = False,
    checksums: bool = True,
) -> Iterator[list[Any]]:
    """Committed records, as they come. While following, a quiet moment gives an empty list."""
    ensure_topics(settings, only=[topic])
    tolerate_odd_headers()
    options = kafka_python_options(settings) | {
        "isolation_level": "read_committed",
        "auto_offset_reset": "latest" if new else "earliest",
        "max_poll_records": 5_000,
        "check_crcs": checksums,
        "allow_auto_create_topics": False,
    }
    with kafka_python_errors(settings), closing(KafkaConsumer(**options)) as consumer:
        partitions = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)]
        consumer.assign(partitions)
        ends = consumer.end_offsets(partitions)
        while follow or any(consumer.position(tp) < end for tp, end in ends.items()):
            yield [record for part in consumer.poll(timeout_ms=200).values() for record in part]


def send_records(settings: Settings, topic: str, records: Iterable[tuple[bytes, bytes]]) -> None:
    """Return once Kafka has acknowledged every (key, value)."""
    options = kafka_python_options(settings) | {"batch_size": 256 * 1024, "linger_ms": 20}
    options["allow_auto_create_topics"] = False
    with kafka_python_errors(settings), closing(KafkaProducer(**options, acks="all")) as producer:
        pending = []
        for key, value in records:
            pending.append(producer.send(topic, value, key))
            if len(pending) == RECORDS_PER_FLUSH:
                while pending:
                    pending.pop().get()
        while pending:
            pending.pop().get()
