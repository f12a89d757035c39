"""Reads the reputation topic."""

import sys
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import msgspec
from kafka import KafkaConsumer, TopicPartition

from shillwatch.broker.clients import kafka_python_errors, kafka_python_options
from shillwatch.broker.compat.kafka_python_records import tolerate_odd_headers
from shillwatch.broker.topics import ensure_topics
from shillwatch.config import Settings
from shillwatch.config.names import Names
from shillwatch.core.events import FLAGGED, UserEvent
from shillwatch.core.terminal import printable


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
    }
    with kafka_python_errors(settings), closing(KafkaConsumer(**options)) as consumer:
        partitions = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)]
        consumer.assign(partitions)
        ends = consumer.end_offsets(partitions)
        while follow or any(consumer.position(tp) < end for tp, end in ends.items()):
            yield [record for part in consumer.poll(timeout_ms=200).values() for record in part]


def print_verdicts(
    settings: Settings, *, new: bool, follow: bool, flagged: bool, as_json: bool
) -> None:
    decode = msgspec.json.Decoder(UserEvent).decode
    for records in read_topic(settings, Names.of(settings).reputation, new=new, follow=follow):
        for record in records:
            if record.value is None:
                if not (flagged or as_json):
                    user_id = (record.key or b"").decode(errors="backslashreplace")
                    print(printable(f"erased     {user_id}"), flush=True)
                continue
            try:
                event = decode(record.value)
            except (ValueError, RecursionError):
                where = f"{record.topic}[{record.partition}] offset {record.offset}"
                print(f"{where} is not a verdict, and is left out.", file=sys.stderr)
                continue
            if not flagged or event.status in FLAGGED:
                print(record.value.decode() if as_json else verdict_line(event), flush=True)


def verdict_line(event: UserEvent) -> str:
    reasons = " ".join(reason.message for reason in event.reasons)
    facts = f"reputation {event.reputation:.3f}  ratings {event.ratings}"
    return printable(f"{event.status:<10} {event.user_id}  {facts}  {reasons}".rstrip())
