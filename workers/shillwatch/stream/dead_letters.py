"""Refused records go to the dead-letter topic, with their cause and where they came from."""

import asyncio
from collections.abc import Sequence

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import MessageSizeTooLargeError

from shillwatch.intake.fields import Rejected
from shillwatch.intake.kafka_record import KafkaRecord

HEADER_PREFIX = "shillwatch."
MAX_BYTES = 64 * 1024 * 1024
KEPT_BYTES = 10_000
"""Of a record that is larger than the dead-letter topic takes. The headers lead to the rest."""


class DeadLetters:
    def __init__(self, producer: AIOKafkaProducer, topic: str) -> None:
        self._producer = producer
        self._topic = topic

    async def send(
        self, source: TopicPartition, rejected: Sequence[tuple[KafkaRecord, Rejected]]
    ) -> None:
        pending = [await self._enqueue(source, record, why) for record, why in rejected]
        results = await asyncio.gather(*pending, return_exceptions=True)
        for (record, why), result in zip(rejected, results, strict=True):
            if isinstance(result, MessageSizeTooLargeError):
                await (await self._enqueue_start(source, record, why))
            elif isinstance(result, BaseException):
                raise result

    async def _enqueue(
        self, source: TopicPartition, record: KafkaRecord, why: Rejected
    ) -> asyncio.Future[object]:
        own = [header for header in record.headers if not header[0].startswith(HEADER_PREFIX)]
        headers = own + _headers(source, record, why)
        # aiokafka takes no record that has neither a key nor a value.
        value = b"" if record.key is None and record.value is None else record.value
        try:
            sent: asyncio.Future[object] = await self._producer.send(
                self._topic, value, record.key, headers=headers
            )
        except MessageSizeTooLargeError:
            return await self._enqueue_start(source, record, why)
        return sent

    async def _enqueue_start(
        self, source: TopicPartition, record: KafkaRecord, why: Rejected
    ) -> asyncio.Future[object]:
        headers = [*_headers(source, record, why), (f"{HEADER_PREFIX}truncated", b"true")]
        key, value = record.key and record.key[:KEPT_BYTES], (record.value or b"")[:KEPT_BYTES]
        sent: asyncio.Future[object] = await self._producer.send(
            self._topic, value, key, headers=headers
        )
        return sent


def _headers(source: TopicPartition, record: KafkaRecord, why: Rejected) -> list[tuple[str, bytes]]:
    facts = {
        "cause": why.cause,
        "detail": why.detail,
        "topic": source.topic,
        "partition": source.partition,
        "offset": record.offset,
        "timestamp": record.timestamp,
    }
    return [(HEADER_PREFIX + name, str(fact).encode()) for name, fact in facts.items()]
