"""Where one state partition's output enters Kafka."""

import asyncio

from aiokafka import AIOKafkaProducer

from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.frame_producer import FrameProducer, close
from shillwatch.services import Services
from shillwatch.stream.commit_loop import Outbox


class KafkaOutlet:
    """Events go out in transactions, under an id that belongs to the partition.

    Redis stops a frozen worker that wakes from committing, but only Kafka's fencing stops it from
    publishing an old event over a newer one. Frames need no fence: their receiver drops repeats.
    """

    def __init__(
        self, services: Services, frames: FrameProducer, agent: str, partition: int
    ) -> None:
        self._settings = services.settings
        self._frames = frames
        self._inbox = services.names.by_user
        self._topic = services.names.output(agent)
        self._transactional_id = f"{services.names.prefix}.{agent}-{partition}"
        self._events: AIOKafkaProducer | None = None

    async def fence(self) -> None:
        await self.close()
        self._events = AIOKafkaProducer(
            **aiokafka_options(self._settings),
            transactional_id=self._transactional_id,
            max_batch_size=256 * 1024,
        )
        await self._events.start()

    async def publish(self, outbox: Outbox) -> None:
        await self._frames.send(self._inbox, outbox.frames)
        if outbox.events:
            assert self._events
            await self._events.begin_transaction()
            acknowledgements = [
                await self._events.send(self._topic, value, key.encode())
                for key, value in outbox.events
            ]
            # A transaction would commit without a record that the broker refused.
            await asyncio.gather(*set(acknowledgements))
            await self._events.commit_transaction()

    async def close(self) -> None:
        if self._events:
            producer, self._events = self._events, None
            await close(producer)
