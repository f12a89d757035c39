"""Reads the ratings and labels topics, and never skips a record in silence.

This is not Faust's consumer, which reads aborted transactions and stalls on their gaps.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import KafkaError, NoOffsetForPartitionError, OffsetOutOfRangeError

from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.compat.aiokafka_fetching import (
    committed_with_metadata,
    fetch_partitions_together,
    set_fetch_bytes,
)
from shillwatch.broker.compat.aiokafka_packed import skip_record_copy
from shillwatch.broker.topic_ids import may_be_same
from shillwatch.config import variable
from shillwatch.config.logs import log
from shillwatch.core.errors import ShillwatchError
from shillwatch.intake.records.kafka_record import KafkaRecord
from shillwatch.intake.records.packed_records import joined, values_of
from shillwatch.services import Services
from shillwatch.stream.outages import raise_if_lasting
from shillwatch.stream.topic_watch import require_same_sources

RECORDS_PER_FETCH = 20_000
"""Enough to hide a round's fixed costs, while it bounds the memory that a round takes."""
PARTITION_BYTES, MOST_PARTITION_BYTES, FETCH_BYTES = 2**20, 2**22, 2**23
"""What is asked of the broker at once. Long reviews need more, or rounds would be small."""
TOP_UP_MS = 40
"""How long a round waits for records newer than the prefetched ones. It adds to latency."""


@dataclass
class Claim:
    """Intake's progress in one source partition that it owns, until the next rebalance."""

    offset: int
    """Every record before it has been written to the inbox or the dead-letter topic."""
    log_id: str
    """Identifies the log that the offsets belong to, since a recreated topic starts at 0 again. It
    is committed as the offset's metadata.

    It is the topic's id, or its name if the broker gave none, with `@ID` once the broker does.
    A `+` is added each time that the log is cut short.
    """


class Part(NamedTuple):
    source: TopicPartition
    sender: str
    records: Sequence[KafkaRecord]


@dataclass
class Fetch:
    parts: list[Part] = field(default_factory=list)
    reached: dict[TopicPartition, tuple[Claim, int]] = field(default_factory=dict)
    behind: dict[TopicPartition, int] = field(default_factory=dict)
    """The partitions in which Kafka has more records, and how many."""
    starts_over: bool = True
    """Whatever was fetched before and is not done will be fetched again, here or elsewhere."""

    def done(self, waiting_from: Mapping[TopicPartition, int]) -> None:
        """Move the claims up to the records that still wait. Kafka must have the others' frames."""
        for tp, (claim, offset) in self.reached.items():
            claim.offset = waiting_from.get(tp, offset)


def sender_of(log_id: str, partition: int) -> str:
    """Receivers know a log by this, so it stays the same when the topic gains an id."""
    return f"{re.sub('@[^+]*', '', log_id)}:{partition}"


def continued_log(log_id: str, topic: str, topic_id: str) -> str | None:
    """A committed log's id from now on, or None if the topic has been made anew since."""
    if not log_id:  # An operator who resets the group's offsets leaves no metadata.
        return topic_id or topic
    name = log_id.rstrip("+")
    if name == topic:
        return f"{topic}@{topic_id}{log_id.removeprefix(topic)}" if topic_id else log_id
    return log_id if may_be_same(name.rpartition("@")[2], topic_id) else None


class Source(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, services: Services) -> None:
        settings = services.settings
        self.joined = False
        self.claims: dict[TopicPartition, Claim] = {}
        self.consumer = AIOKafkaConsumer(
            **aiokafka_options(settings),
            group_id=services.names.intake_group,
            isolation_level="read_committed",
            key_deserializer=skip_record_copy,
            enable_auto_commit=False,
            auto_offset_reset="none",
            session_timeout_ms=int(settings.session_timeout * 1000),
            heartbeat_interval_ms=int(min(settings.session_timeout / 3, 1.0) * 1000),
            metadata_max_age_ms=5_000,  # New partitions are found this soon.
            fetch_max_bytes=FETCH_BYTES,
        )
        self.consumer.subscribe([services.names.ratings, services.names.labels], listener=self)
        self._services = services
        self._positioned = False
        self._ends: dict[TopicPartition, int] = {}
        """As of the last seek. They tell who is behind before a partition's first fetch."""
        self._committed: dict[TopicPartition, tuple[int, str]] = {}

    async def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        await self.commit()

    async def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self.consumer.pause(*assigned)
        self.claims, self._committed, self._positioned, self.joined = {}, {}, False, True

    async def fetch(self, but: Collection[TopicPartition]) -> Fetch:
        """The next records of all owned partitions `but` these. Call `done` before the next."""
        starts_over = not self._positioned
        try:
            if starts_over:
                await self._seek_owned()
            else:
                self._pause_only(but)
            batches = await self._records()
        except KafkaError as error:
            self._positioned = False
            if isinstance(error, NoOffsetForPartitionError | OffsetOutOfRangeError):
                return Fetch()
            raise
        if not self._positioned:
            return Fetch()
        fetch = Fetch(starts_over=starts_over)
        for tp, claim in list(self.claims.items()):
            if tp in batches:
                fetch.parts.append(Part(tp, sender_of(claim.log_id, tp.partition), batches[tp]))
            with suppress(KafkaError):
                # Unlike the last record's offset, the position moves past transaction markers.
                position = await self.consumer.position(tp)
                fetch.reached[tp] = claim, position
                if position < (end := self.consumer.last_stable_offset(tp) or self._ends[tp]):
                    fetch.behind[tp] = end - position
        return fetch

    def _pause_only(self, partitions: Collection[TopicPartition]) -> None:
        # During a rebalance, the consumer may have partitions that are not yet claimed.
        owned = self.consumer.assignment().intersection(self.claims)
        self.consumer.resume(*owned.intersection(self.consumer.paused()).difference(partitions))
        self.consumer.pause(*owned.intersection(partitions))

    async def _records(self) -> dict[TopicPartition, Sequence[KafkaRecord]]:
        """Take the prefetched records, which are a round old, and add those that came since."""
        batches: dict[TopicPartition, Sequence[KafkaRecord]]
        batches = await self.consumer.getmany(timeout_ms=250, max_records=RECORDS_PER_FETCH)
        if batches and (room := RECORDS_PER_FETCH - sum(map(len, batches.values()))):
            newer = await self.consumer.getmany(timeout_ms=TOP_UP_MS, max_records=room)
            for tp, records in newer.items():
                batches[tp] = joined(batches[tp], records) if tp in batches else records
        if sizes := [
            len(value) for records in batches.values() for value in values_of(records[:8])
        ]:
            wanted = sum(sizes) // len(sizes) * RECORDS_PER_FETCH // 4
            share = min(max(wanted, PARTITION_BYTES), MOST_PARTITION_BYTES)
            set_fetch_bytes(self.consumer, share, max(4 * share, FETCH_BYTES))
        return batches

    async def commit(self) -> None:
        offsets = {tp: (claim.offset, claim.log_id) for tp, claim in self.claims.items()}
        if offsets and offsets != self._committed:
            try:
                await self.consumer.commit(offsets)
                self._committed = offsets
            except KafkaError as error:
                # The next owner repeats these rows, and their receivers drop them.
                raise_if_lasting(error)
                log.info("intake could not commit its offsets", cause=repr(error))

    async def _seek_owned(self) -> None:
        """Seek each owned partition to where intake stopped, if Kafka still has that."""
        consumer, claims = self.consumer, self.claims
        owned = list(consumer.assignment()) if self.joined else []
        if not owned:
            return
        fetch_partitions_together(consumer)
        starts = await consumer.beginning_offsets(owned)
        points, ends = await self.resume_points(starts), await consumer.end_offsets(owned)
        points |= claims
        gaps = [tp for tp in owned if not starts[tp] <= points[tp].offset <= ends[tp]]
        if gaps:
            await require_same_sources(self._services)
        if claims is not self.claims or set(owned) != consumer.assignment():
            return
        claims |= points
        for tp in gaps:
            self._handle_gap(tp, claims[tp], starts[tp], ends[tp])
        for tp in owned:
            consumer.seek(tp, claims[tp].offset)
        consumer.resume(*owned)
        self._positioned, self._ends = True, ends

    async def resume_points(
        self, starts: Mapping[TopicPartition, int]
    ) -> dict[TopicPartition, Claim]:
        """Where the group has stopped in the partitions that have these first offsets."""
        committed, points = await committed_with_metadata(self.consumer, list(starts)), {}
        for tp, start in starts.items():
            topic_id = self._services.cluster.topic_ids[tp.topic]
            offset, metadata = committed.get(tp, (-1, ""))
            if offset >= 0 and (log_id := continued_log(metadata, tp.topic, topic_id)):
                points[tp] = Claim(offset, log_id)
            else:
                points[tp] = Claim(start, topic_id or tp.topic)
        return points

    def _handle_gap(self, tp: TopicPartition, claim: Claim, start: int, end: int) -> None:
        problem = (
            f"intake stopped at offset {claim.offset} of {tp.topic}[{tp.partition}], but Kafka now "
            f"has only {start} to {end}"
        )
        if not self._services.settings.accept_source_gap:
            raise ShillwatchError(
                f"{problem}, so records were lost unread. Start once with "
                f"{variable('accept_source_gap')}=true, and load them with `shillwatch backfill`."
            )
        log.warning(f"{problem}; going on")
        if claim.offset > end:
            claim.log_id += "+"  # The log was cut short, and will use its offsets again.
        claim.offset = min(max(claim.offset, start), end)
