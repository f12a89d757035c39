"""Writes frames to the internal topics."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from itertools import zip_longest
from typing import Any

from aiokafka import AIOKafkaProducer

from shillwatch.broker.clients import aiokafka_options
from shillwatch.config import Settings

CLOSE_TIMEOUT = 3.0
"""Seconds. Stopping a client must not hold up the worker's shutdown while a broker is down."""


class FrameProducer:
    def __init__(self, producer: AIOKafkaProducer) -> None:
        self._producer = producer
        self.on_written: Callable[[str, int, int, bytes], None] = lambda *_: None
        """Called with each frame's topic, partition, offset and value, once Kafka has it."""
        self.unanswered = 0
        """How many sends await Kafka's answer. Their frames may be fetched before it comes."""

    async def send(
        self, topic: str, frames: Iterable[tuple[int, bytes]], pause: float = 0.0
    ) -> dict[int, int]:
        """Send each (partition, value), `pause` seconds apart, and wait until Kafka has them all.

        Returns the offset after each partition's last one.

        A partition gets a frame only after the one before is acknowledged. If a later frame landed
        past a failed one, its receiver's high-water mark would shut the failed one out for good.
        """
        queues: defaultdict[int, list[tuple[int, bytes]]] = defaultdict(list)
        for frame in frames:
            queues[frame[0]].append(frame)
        ends = {}
        for wave in zip_longest(*queues.values()):
            sent = list(filter(None, wave))
            for (partition, value), written in zip(
                sent, await self._write(topic, sent), strict=True
            ):
                self.on_written(topic, partition, written.offset, value)
                ends[partition] = written.offset + 1
            if pause:
                await asyncio.sleep(pause)
        return ends

    async def _write(self, topic: str, frames: list[tuple[int, bytes]]) -> list[Any]:
        self.unanswered += 1
        try:
            sends = [await self._producer.send(topic, value, partition=n) for n, value in frames]
            return await asyncio.gather(*sends)
        finally:
            self.unanswered -= 1


@asynccontextmanager
async def frame_producer(settings: Settings) -> AsyncIterator[FrameProducer]:
    # Receivers drop repeats. An idempotent producer would be worse: one failed send, as when a
    # partition has no leader for 40 s, leaves a gap in its sequence that fails every later one.
    producer = AIOKafkaProducer(**aiokafka_options(settings), acks="all")
    async with running(producer):
        yield FrameProducer(producer)


@asynccontextmanager
async def running(client: Any) -> AsyncIterator[None]:
    """Start and stop an aiokafka client."""
    try:
        await client.start()
        yield
    finally:
        await close(client)


async def close(client: Any) -> None:
    """Stop an aiokafka client, which would wait for ever to flush to a broker that is gone.

    It may also raise the CancelledError of one of its own tasks, which is none of the caller's.
    """
    await asyncio.gather(asyncio.wait_for(client.stop(), CLOSE_TIMEOUT), return_exceptions=True)
