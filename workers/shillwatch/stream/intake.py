"""Intake: reads ratings and labels under any key, and sends them on as frames.

It has its own consumer, because Faust reads aborted transactions and stalls on their gaps.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import KafkaError

from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.frame_producer import FrameProducer, running
from shillwatch.engine.frames import Frame, route
from shillwatch.engine.packing import pack_labels, pack_records
from shillwatch.intake.fields import Rejected
from shillwatch.intake.kafka_record import KafkaRecord
from shillwatch.intake.labels import decode_label
from shillwatch.intake.records import RatingDecoder
from shillwatch.logs import log
from shillwatch.metrics import Metrics
from shillwatch.services import Services
from shillwatch.stream import dead_letters
from shillwatch.stream.outages import Backoff, raise_if_lasting

RECORDS_PER_ROUND = 20_000
SHORTEST_ROUND = 0.02
"""Seconds. A trickle waits this long for company, which makes frames fuller and far cheaper."""
COMMIT_INTERVAL = 0.5

Refused = list[tuple[KafkaRecord, Rejected]]


class Intake(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, services: Services, frames: FrameProducer, metrics: Metrics) -> None:
        settings = services.settings
        self.joined = False
        self.positions: dict[TopicPartition, int] = {}
        """Per owned partition, the offset before which everything is safely in Kafka again."""
        self._services = services
        self._frames = frames
        self._metrics = metrics
        self._decoder = RatingDecoder(settings.scale)
        self._committed: dict[TopicPartition, int] = {}
        self._stopping = False
        self._consumer = AIOKafkaConsumer(
            **aiokafka_options(settings),
            group_id=services.names.intake_group,
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            session_timeout_ms=int(settings.session_timeout * 1000),
            heartbeat_interval_ms=int(min(settings.session_timeout / 3, 1.0) * 1000),
            metadata_max_age_ms=30_000,
            fetch_max_bytes=8 * 1024 * 1024,
        )
        self._dead_letter_producer = AIOKafkaProducer(
            **aiokafka_options(settings), acks="all", max_request_size=dead_letters.MAX_BYTES
        )
        self._dead_letters = dead_letters.DeadLetters(
            self._dead_letter_producer, services.names.dead_letter
        )

    def stop(self) -> None:
        """Let `run` finish its round, commit and return."""
        self._stopping = True

    async def run(self) -> None:
        names = self._services.names
        self._consumer.subscribe([names.ratings, names.labels], listener=self)
        async with running(self._dead_letter_producer), running(self._consumer):
            committed_at = time.monotonic()
            while not self._stopping:
                started = time.monotonic()
                await self._round()
                if started - committed_at >= COMMIT_INTERVAL:
                    await self._commit()
                    committed_at = started
                await asyncio.sleep(max(started + SHORTEST_ROUND - time.monotonic(), 0.0))
            await self._commit()

    async def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        await self._commit()

    async def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self.positions, self._committed = {}, {}
        self.joined = True

    async def _round(self) -> None:
        batches = await self._consumer.getmany(timeout_ms=250, max_records=RECORDS_PER_ROUND)
        positions = self.positions  # A rebalance replaces it, and this round's offsets are void.
        reached = await self._reached()
        await asyncio.gather(*(self._forward(tp, records) for tp, records in batches.items()))
        positions.update(reached)

    async def _reached(self) -> dict[TopicPartition, int]:
        """The consumer's positions, which unlike records' offsets pass transaction markers."""
        reached = {}
        for tp in self._consumer.assignment():
            with suppress(KafkaError, TimeoutError):
                async with asyncio.timeout(SHORTEST_ROUND):
                    reached[tp] = await self._consumer.position(tp)
        return reached

    async def _forward(self, source: TopicPartition, records: Sequence[KafkaRecord]) -> None:
        services = self._services
        frame, refused = self._pack(source, records)
        routed = list(route(frame, services.settings.partitions))
        backoff = Backoff()
        while True:
            try:
                await self._frames.send(services.names.by_item, routed)
                await self._dead_letters.send(source, refused)
                break
            except KafkaError as error:
                raise_if_lasting(error)
                log.warning("intake is waiting for Kafka", cause=repr(error))
                await backoff.wait()
        self._metrics.add(Counter(("rejected", str(why.cause)) for _, why in refused))

    def _pack(
        self, source: TopicPartition, records: Sequence[KafkaRecord]
    ) -> tuple[Frame, Refused]:
        # With the topic's id in it, a recreated topic is a new sender whose offsets start again.
        topic_id = self._services.cluster.topic_ids[source.topic]
        sender = f"{topic_id or source.topic}:{source.partition}"
        if source.topic == self._services.names.ratings:
            decoded = self._decoder.decode(records)
            return pack_records(decoded, sender), decoded.rejected
        labels, offsets, refused = [], [], []
        for record in records:
            try:
                labels.append(decode_label(record))
                offsets.append(record.offset)
            except Rejected as why:
                refused.append((record, why))
        return pack_labels(labels, offsets, sender), refused

    async def _commit(self) -> None:
        positions = dict(self.positions)
        if positions != self._committed:
            try:
                await self._consumer.commit(positions)
                self._committed = positions
            except KafkaError as error:
                # The next owner repeats these rows, and their receivers drop them.
                raise_if_lasting(error)
                log.info("intake could not commit its offsets", cause=repr(error))
