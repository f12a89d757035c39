"""Short waits that let a generation follow the ratings that were sent before it."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from aiokafka import AIOKafkaConsumer, TopicPartition

from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.frame_producer import running
from shillwatch.services import Services

PATIENCE = 5.0
"""Seconds without progress, after which no worker is taken to be running."""
LONGEST = 120.0


async def wait_for_intake(services: Services) -> int:
    """Return how many of the records that were sent before now are still unread."""
    names = services.names
    consumer = AIOKafkaConsumer(
        **aiokafka_options(services.settings),
        group_id=names.intake_group,
        enable_auto_commit=False,
        isolation_level="read_committed",
    )
    sources = [
        TopicPartition(topic, partition)
        for topic in (names.ratings, names.labels)
        for partition in range(services.cluster.partitions[topic])
    ]
    async with running(consumer):
        starts = await consumer.beginning_offsets(sources)
        ends = await consumer.end_offsets(sources)

        async def remaining() -> int:
            read = {tp: max(await consumer.committed(tp) or 0, starts[tp]) for tp in sources}
            return sum(max(ends[tp] - read[tp], 0) for tp in sources)

        return await _wait_for_none(remaining)


async def wait_for_item_agent(services: Services, offsets: list[int]) -> None:
    """Otherwise a user's scores could reach the user agent before their ratings."""

    async def remaining() -> int:
        saved = [await store.read() for store in services.stores("item")]
        return sum(
            max(offset - partition.cursor, 0)
            + (offset == partition.cursor and bool(partition.outbox))
            for offset, partition in zip(offsets, saved, strict=True)
        )

    await _wait_for_none(remaining)


async def _wait_for_none(remaining: Callable[[], Awaitable[int]]) -> int:
    started = moved = time.monotonic()
    left = await remaining()
    while left and time.monotonic() < min(moved + PATIENCE, started + LONGEST):
        await asyncio.sleep(0.1)
        before, left = left, await remaining()
        if left < before:
            moved = time.monotonic()
    return left
