"""Refused records go to the dead-letter topic, with their cause and where they came from."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from aiokafka import AIOKafkaProducer
from aiokafka.errors import MessageSizeTooLargeError

from shillwatch.broker.clients import aiokafka_options
from shillwatch.config import Settings
from shillwatch.config.names import Names
from shillwatch.core.values import Rejected
from shillwatch.intake.records.kafka_record import KafkaRecord

HEADER_PREFIX = "shillwatch."
MAX_BYTES = 64 * 1024 * 1024
"""The producer's limit, far above Kafka's default, so that the topic's own limit decides."""
KEPT_BYTES = 10_000
"""How much is kept of a record that is too large for the dead-letter topic: enough to recognise it.
Its headers give the original's position."""


class Origin(NamedTuple):
    topic: str
    partition: int
    offset: int
    timestamp: int


Letter = tuple[KafkaRecord, Rejected, Origin]


def headers_of(record: KafkaRecord) -> dict[str, str]:
    """The headers that shillwatch gave a dead letter, without their prefix."""
    return {
        name.removeprefix(HEADER_PREFIX): (value or b"").decode(errors="replace")
        for name, value in record.headers
        if name.startswith(HEADER_PREFIX)
    }


class DeadLetters:
    def __init__(self, settings: Settings) -> None:
        self.producer = AIOKafkaProducer(
            **aiokafka_options(settings), acks="all", max_request_size=MAX_BYTES
        )
        self._topic = Names.of(settings).dead_letter

    async def send(self, letters: Sequence[Letter]) -> None:
        """Return once Kafka has them all."""
        pending = [await self._enqueue(letter) for letter in letters]
        results = await asyncio.gather(*pending, return_exceptions=True)
        for letter, result in zip(letters, results, strict=True):
            if isinstance(result, MessageSizeTooLargeError):
                await (await self._enqueue(letter, whole=False))
            elif isinstance(result, BaseException):
                raise result

    async def _enqueue(self, letter: Letter, whole: bool = True) -> asyncio.Future[object]:
        record, why, origin = letter
        facts = {"cause": why.cause, "detail": why.detail} | origin._asdict()
        key, value = record.key, record.value
        headers = [header for header in record.headers if not header[0].startswith(HEADER_PREFIX)]
        if not whole:
            key, value, headers = key and key[:KEPT_BYTES], value and value[:KEPT_BYTES], []
        if not whole or "truncated" in headers_of(record):
            facts["truncated"] = "true"
        headers += [(HEADER_PREFIX + name, str(fact).encode()) for name, fact in facts.items()]
        # aiokafka takes no record that has neither a key nor a value.
        value = b"" if key is None and value is None else value
        try:
            sent: asyncio.Future[object] = await self.producer.send(
                self._topic, value, key, headers=headers
            )
        except MessageSizeTooLargeError:
            return await self._enqueue(letter, whole=False)
        return sent
