"""Writes labels to their topic."""

import asyncio
from collections.abc import Sequence

import msgspec
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.frame_producer import running
from shillwatch.config import Settings
from shillwatch.config.names import Names
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.events import iso_time
from shillwatch.core.incident_ids import DIRECTION_NAMES
from shillwatch.core.labels import SUBJECT_IDS, Label


def send_timeout(labels: int) -> float:
    """Seconds. A reviewer must learn that Kafka is down."""
    return 20 + labels / 1000


async def send_labels(settings: Settings, labels: Sequence[Label]) -> list[float]:
    """Return each record's time: the label's own, unless the topic keeps the broker's."""
    topic = Names.of(settings).labels
    producer = AIOKafkaProducer(**aiokafka_options(settings), enable_idempotence=True)
    try:
        async with asyncio.timeout(send_timeout(len(labels))), running(producer):
            acknowledgements = [
                await producer.send(
                    topic,
                    _value(label),
                    (label.user_id or label.incident_id).encode(),
                    timestamp_ms=round(label.time * 1000),
                )
                for label in labels
            ]
            return [record.timestamp / 1000 for record in await asyncio.gather(*acknowledgements)]
    except (KafkaError, TimeoutError) as error:
        raise ShillwatchError(
            f"Kafka did not acknowledge the decision ({type(error).__name__}), so it may not "
            f"count. Check that Kafka is up and that workers may write to {topic}; then repeat it."
        ) from None


def _value(label: Label) -> bytes:
    names = *SUBJECT_IDS[label.subject], "label", "author", "reason"
    fields = {name: getattr(label, name) for name in names}
    if label.direction:
        fields["direction"] = DIRECTION_NAMES[label.direction]
    return msgspec.json.encode(fields | {"expires": iso_time(label.expires)})
