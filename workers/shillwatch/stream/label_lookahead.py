"""Reads the labels that are not yet in the inbox, whichever worker owns their partition.

A rating that follows its user's erasure must not reach an agent first, which would erase it too.
So every worker forwards all labels that Kafka has before the ratings that it has fetched. It does
so under the same sender as the partition's owner, and receivers keep only the first to arrive.
"""

from collections.abc import AsyncIterator

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaTimeoutError

from shillwatch.broker.clients import aiokafka_options
from shillwatch.services import Services
from shillwatch.stream.source import RECORDS_PER_FETCH, Claim, Part, Source, sender_of

FETCH_WAIT_MS = 10
"""A fetch that waits at the broker holds up the next round's request for offsets."""
POLL_MS = 250
MOST_IDLE_POLLS = 40
"""Ten seconds. Then the wait is logged, and it starts again from the group's offsets."""


class LabelLookahead:
    def __init__(self, services: Services, source: Source) -> None:
        self.consumer = AIOKafkaConsumer(
            **aiokafka_options(services.settings),
            isolation_level="read_committed",
            auto_offset_reset="none",
            fetch_max_wait_ms=FETCH_WAIT_MS,
        )
        self._source = source
        self._topic = services.names.labels
        self._partitions = services.cluster.partitions[self._topic]
        self._reached: dict[TopicPartition, Claim] = {}

    async def unsent(self) -> AsyncIterator[Part]:
        """Labels up to the topic's end as it is now. Forward each part before taking the next.

        While there are none, this costs one request for offsets.
        """
        known = self._source.consumer.partitions_for_topic(self._topic) or ()
        self._partitions = max(self._partitions, len(known))
        partitions = [TopicPartition(self._topic, n) for n in range(self._partitions)]
        ends = await self.consumer.end_offsets(partitions)
        behind = [tp for tp in partitions if all(c.offset != ends[tp] for c in self._known(tp))]
        if not behind:
            return
        starts = await self.consumer.beginning_offsets(behind)
        for tp, claim in (await self._source.resume_points(starts)).items():
            own = [c.offset for c in self._known(tp) if c.log_id == claim.log_id]
            # It is for the partition's owner to report a gap.
            claim.offset = max(claim.offset, starts[tp], *own)
            self._reached[tp] = claim
            if claim.offset < ends[tp]:
                async for part in self._read(tp, claim, ends[tp]):
                    yield part

    def _known(self, tp: TopicPartition) -> list[Claim]:
        """How far this worker has forwarded the partition, here and as its owner."""
        return [claims[tp] for claims in (self._reached, self._source.claims) if tp in claims]

    async def _read(self, tp: TopicPartition, claim: Claim, end: int) -> AsyncIterator[Part]:
        consumer, idle = self.consumer, 0
        consumer.assign([tp])
        consumer.seek(tp, claim.offset)
        try:
            while claim.offset < end:
                fetched = await consumer.getmany(timeout_ms=POLL_MS, max_records=RECORDS_PER_FETCH)
                position = await consumer.position(tp)
                if fetched:
                    yield Part(tp, sender_of(claim.log_id, tp.partition), fetched[tp])
                idle = 0 if position > claim.offset else idle + 1
                if idle > MOST_IDLE_POLLS:
                    raise KafkaTimeoutError(f"{tp.topic}[{tp.partition}] gives no records")
                claim.offset = position
        finally:
            consumer.pause(tp)
