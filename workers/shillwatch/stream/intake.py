"""Intake: decodes ratings and labels under any key, and sends them on as frames."""

import asyncio
import time
from collections import Counter
from collections.abc import Sequence

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from shillwatch.broker.frame_producer import FrameProducer, running
from shillwatch.config.logs import log
from shillwatch.config.metrics import Metrics
from shillwatch.engine.frame_codec import route
from shillwatch.intake.records.framing import Decoding
from shillwatch.intake.records.kafka_record import KafkaRecord
from shillwatch.services import Services
from shillwatch.stream.dead_letters import DeadLetters, Origin
from shillwatch.stream.outages import Backoff, raise_if_lasting
from shillwatch.stream.source import Source

ROUND = 0.08
"""Seconds. Each round costs every partition a commit and a transaction, however few its ratings, so
intake lets ratings gather unless it is behind. All workers' rounds start at the same moments."""
COMMIT_INTERVAL = 0.5
"""Seconds between commits of offsets. After a crash this much is read again, and dropped."""


class Intake:
    def __init__(
        self, services: Services, decoding: Decoding, frames: FrameProducer, metrics: Metrics
    ) -> None:
        self.source = Source(services)
        self._services = services
        self._decoding = decoding
        self._frames = frames
        self._metrics = metrics
        self._dead_letters = DeadLetters(services.settings)
        self._stopping = False

    def stop(self) -> None:
        """Let `run` finish its round, commit and return."""
        self._stopping = True

    async def run(self) -> None:
        async with running(self._dead_letters.producer), running(self.source.consumer):
            committed_at, backoff = time.monotonic(), Backoff()
            while not self._stopping:
                started = time.monotonic()
                try:
                    fetch = await self.source.fetch()
                except KafkaError as error:
                    await _wait_out(error, backoff)
                    continue
                await asyncio.gather(*(self._forward(*part) for part in fetch.records))
                # Only now that Kafka has acknowledged every frame may the offsets move.
                fetch.done()
                if started - committed_at >= COMMIT_INTERVAL:
                    await self.source.commit()
                    committed_at = started
                hurry = fetch.behind or time.monotonic() - started > ROUND
                await asyncio.sleep(0.0 if hurry else -time.time() % ROUND)
            await self.source.commit()

    async def _forward(
        self, source: TopicPartition, sender: str, records: Sequence[KafkaRecord]
    ) -> None:
        frame, refused, unreadable, lost = await self._decoding.pack(source.topic, records, sender)
        routed = list(route(frame, self._services.settings.partitions))
        backoff = Backoff()
        while True:
            try:
                await self._frames.send(self._services.names.by_item, routed)
                await self._dead_letters.send([(r, why, _origin(source, r)) for r, why in refused])
                break
            except KafkaError as error:
                await _wait_out(error, backoff)
        self._metrics.add(Counter(("rejected", str(why.cause)) for _, why in refused))
        self._metrics.add({("unreadable", field): count for field, count in unreadable.items()})
        self._metrics.add({("lost_deletes",): lost})


def _origin(source: TopicPartition, record: KafkaRecord) -> Origin:
    return Origin(source.topic, source.partition, record.offset, record.timestamp or -1)


async def _wait_out(error: KafkaError, backoff: Backoff) -> None:
    raise_if_lasting(error)
    log.warning("intake is waiting for Kafka", cause=repr(error))
    await backoff.wait()
