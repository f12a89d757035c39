"""Publishes an agent's events in transactions, and fences off its partitions' earlier owners.

Redis stops a frozen worker that wakes from committing, but only Kafka's fencing stops it from
publishing an old event over a newer one. Each partition has a transactional id. So has the agent as
a whole, for a worker that owns all partitions and so needs only one transaction a round.

An owner first takes its own id, and then those that overlap it. Of two who do so at once, at least
one therefore loses its id before the other is done.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, KafkaTimeoutError
from aiokafka.producer.message_accumulator import BatchBuilder

from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.frame_producer import close
from shillwatch.config import Settings
from shillwatch.config.names import Names
from shillwatch.core.batching import Batcher
from shillwatch.core.id_hashes import kafka_hashes
from shillwatch.core.packed_ids import PackedIds

FENCE_TIMEOUT = 30.0
"""Seconds. aiokafka would wait for a transaction coordinator for ever, and in silence."""
BATCH_BYTES = 256 * 1024
"""Hundreds of events a request, and still a quarter of what a broker accepts by default."""

Records = Sequence[tuple[str, bytes | None]]
Events = Mapping[str, Records]
"""Keys and values, by topic."""


class Session:
    """The right to publish that one fence gave. It ends with its first failure."""

    def __init__(self, producer: AIOKafkaProducer) -> None:
        self.has_ended = False
        self._producer = producer
        self._one_at_a_time = asyncio.Lock()
        self._batcher = Batcher(self._publish_together)

    async def publish(self, events: Events) -> None:
        """In a transaction of their own."""
        async with self._one_at_a_time:
            if self.has_ended:
                raise KafkaError("another partition's transaction has failed")
            try:
                await _transact(self._producer, events)
            except BaseException:
                self.has_ended = True
                raise

    async def share(self, events: Events) -> None:
        """In one transaction with other partitions' events. Its error does not say whose fault."""
        await self._batcher.submit(events)

    async def close(self) -> None:
        self.has_ended = True
        await close(self._producer)

    async def _publish_together(self, parts: list[Events]) -> list[None]:
        joined: defaultdict[str, list[tuple[str, bytes | None]]] = defaultdict(list)
        for events in parts:
            for topic, records in events.items():
                joined[topic] += records
        try:
            await self.publish(joined)
        except KafkaError as error:
            if len(parts) == 1:
                raise
            raise KafkaError(f"a shared transaction failed with {error!r}") from error
        return [None] * len(parts)


class Publisher:
    def __init__(self, settings: Settings, agent: str, partition: int | None) -> None:
        """For one partition, or with None for all of them."""
        names, others = Names.of(settings), range(settings.partitions)
        self._id = names.transactional_id(agent, partition)
        self._overlapping = [
            names.transactional_id(agent, n) for n in (others if partition is None else [None])
        ]
        self._settings = settings
        self._session: Session | None = None
        self._fencing = asyncio.Lock()

    async def fence(self) -> Session:
        """While the session can publish, no other owner has since this call.

        It is only for what the caller reads or commits after this call.
        """
        async with self._fencing:
            if not self._session or self._session.has_ended:
                await self.close()
                self._session = await self._start()
            return self._session

    async def close(self) -> None:
        if self._session:
            session, self._session = self._session, None
            await session.close()

    async def _start(self) -> Session:
        producer = self._producer(self._id)
        try:
            await _take_id(producer)
            await asyncio.gather(*map(self._take_from_its_holder, self._overlapping))
        except BaseException:
            await close(producer)
            raise
        return Session(producer)

    async def _take_from_its_holder(self, transactional_id: str) -> None:
        producer = self._producer(transactional_id)
        try:
            await _take_id(producer)
        finally:
            await close(producer)

    def _producer(self, transactional_id: str) -> AIOKafkaProducer:
        options = aiokafka_options(self._settings)
        return AIOKafkaProducer(
            **options, transactional_id=transactional_id, max_batch_size=BATCH_BYTES
        )


async def _take_id(producer: AIOKafkaProducer) -> None:
    try:
        async with asyncio.timeout(FENCE_TIMEOUT):
            await producer.start()
    except TimeoutError:
        raise KafkaTimeoutError(
            "Kafka starts no transaction. With fewer than three brokers, lower its "
            "transaction.state.log.replication.factor and transaction.state.log.min.isr."
        ) from None


async def _transact(producer: AIOKafkaProducer, events: Events) -> None:
    batches = [
        (topic, _batches(producer, records, len(await producer.partitions_for(topic))))
        for topic, records in events.items()
        if records
    ]
    await producer.begin_transaction()
    acknowledgements = [
        await producer.send_batch(batch, topic, partition=partition)
        for topic, its_batches in batches
        for partition, batch in its_batches
    ]
    # A transaction would commit without a record that the broker refused.
    await asyncio.gather(*acknowledgements)
    await producer.commit_transaction()


def _batches(
    producer: AIOKafkaProducer, events: Records, partitions: int
) -> Iterator[tuple[int, BatchBuilder]]:
    """Batches of events, interleaved by partition. Sending them singly costs twice as much."""
    queues: defaultdict[int, list[tuple[int, BatchBuilder]]] = defaultdict(list)
    # As Kafka's own clients do it, so that the topic can be joined with others by key.
    chosen = kafka_hashes(PackedIds.of(key for key, _ in events)) % partitions
    for (key, value), partition in zip(events, chosen.tolist(), strict=True):
        queue, encoded = queues[partition], key.encode()
        while not (queue and queue[-1][1].append(timestamp=None, key=encoded, value=value)):
            queue.append((partition, producer.create_batch()))
    for wave in zip_longest(*queues.values()):
        yield from filter(None, wave)
