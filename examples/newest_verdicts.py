"""Keeps the newest event per key, and prints each change. It needs only kafka-python.

python examples/newest_verdicts.py 127.0.0.1:9092 reputation
"""

import json
import sys
from collections.abc import Iterator
from typing import Any

from kafka import KafkaConsumer

Event = dict[str, Any]


def follow(brokers: str, topic: str) -> Iterator[tuple[str, Event | None]]:
    """Each key's new event, or None when the key is erased."""
    # No group: the topic is compacted, so reading it from the start restores the whole table.
    consumer = KafkaConsumer(
        topic,
        bootstrap_servers=brokers.split(","),
        auto_offset_reset="earliest",
        # Otherwise it would also get what a crashed worker never committed.
        isolation_level="read_committed",
    )
    newest: dict[str, Event] = {}
    for record in consumer:
        key = record.key.decode()
        if record.value is None:
            newest.pop(key, None)
            yield key, None
            continue
        event = json.loads(record.value)
        # After a fault, events that were sent before can come again.
        if key not in newest or event["version"] > newest[key]["version"]:
            newest[key] = event
            yield key, event


if __name__ == "__main__":
    for change in follow(*sys.argv[1:]):
        print(json.dumps(change), flush=True)
