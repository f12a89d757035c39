"""Intake: decodes ratings and labels under any key, and sends them on as frames."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from shillwatch.broker.frame_producer import FrameProducer, running
from shillwatch.config.logs import log
from shillwatch.config.metrics import Metrics
from shillwatch.core.fields import optional_fields
from shillwatch.core.personal.privacy import why_ignored
from shillwatch.engine.frame_codec import route_input
from shillwatch.engine.frames import Frame, LabelFrame, RatingFrame
from shillwatch.intake.records.framing import Decoding
from shillwatch.intake.records.kafka_record import KafkaRecord
from shillwatch.services import Services
from shillwatch.stream.dead_letters import DeadLetters, Origin
from shillwatch.stream.label_directions import with_directions
from shillwatch.stream.label_lookahead import LabelLookahead
from shillwatch.stream.merge import Merge
from shillwatch.stream.outages import OUTAGES, Backoff, cause_of, raise_if_lasting
from shillwatch.stream.rounds import Rounds
from shillwatch.stream.source import Fetch, Part, Source

BACKLOG = 40_000
"""Records. Behind so many, a rating is late whatever the worker does, and only speed counts."""
COMMIT_INTERVAL = 0.5
"""Seconds between commits of offsets. After a crash this much is read again, and dropped."""

Result = TypeVar("Result")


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
        self._lookahead = LabelLookahead(services, self.source)
        self._merge: Merge[TopicPartition] = Merge()
        self._known_ignored: set[str] = set()
        self._stopping = False
        self.is_catching_up = False
        """It is reading a backlog."""

    def stop(self) -> None:
        """Let `run` finish its round, commit and return."""
        self._stopping = True

    async def run(self) -> None:
        async with (
            running(self._dead_letters.producer),
            running(self._lookahead.consumer),
            running(self.source.consumer),
        ):
            committed_at, backoff, rounds = time.monotonic(), Backoff(), Rounds(time.process_time())
            while not self._stopping:
                started = time.time()
                try:
                    fetch = await self.source.fetch(but=self._merge.full())
                except KafkaError as error:
                    self.is_catching_up = False
                    await _wait_out(error, backoff)
                    continue
                # A partition that gives nothing may have lost its leader, and counts for nothing.
                lag = sum(fetch.behind.get(part.source, 0) for part in fetch.parts)
                self.is_catching_up = lag >= BACKLOG
                await self._forward(fetch)
                # Only now that Kafka has acknowledged every frame may the offsets move.
                fetch.done(self._merge.waiting_from())
                if time.monotonic() - committed_at >= COMMIT_INTERVAL:
                    committed_at = time.monotonic()
                    await self.source.commit()
                pause = rounds.pause(started, time.time(), time.process_time())
                await asyncio.sleep(0.0 if fetch.behind else pause)
            await self.source.commit()

    async def _forward(self, fetch: Fetch) -> None:
        """Labels go first, so that no rating is ahead of an erasure that was sent before it."""
        if fetch.starts_over:
            self._merge = Merge()
        ratings = self._services.names.ratings
        decoding = [self._take(part) for part in fetch.parts]
        if any(part.source.topic == ratings for part in fetch.parts):
            decoding.insert(0, _insist(self._forward_unsent_labels))
        await asyncio.gather(*decoding)
        if frame := self._merge.release([tp for tp in fetch.behind if tp.topic == ratings]):
            await self._send(frame)

    async def _take(self, part: Part) -> None:
        """Queue a part's ratings or send its labels, and send its dead letters."""
        source, sender, records = part
        packed = await self._decoding.pack(source.topic, records, sender)
        frame, refused, unreadable, ignored, lost = packed
        if isinstance(frame, RatingFrame):
            self._merge.add(source, frame)
        else:
            await self._send(frame)
        letters = [(record, why, _origin(source, record)) for record, why in refused]
        await _insist(lambda: self._dead_letters.send(letters))
        self._metrics.add(Counter(("rejected", str(why.cause)) for _, why in refused))
        self._metrics.add({("unreadable", field): count for field, count in unreadable.items()})
        self._metrics.add({("ignored", field): count for field, count in ignored.items()})
        self._metrics.add({("lost_deletes",): lost})
        for field in sorted(ignored.keys() - self._known_ignored):
            self._known_ignored.add(field)
            log.warning(why_ignored(optional_fields()[field]))

    async def _forward_unsent_labels(self) -> None:
        """Those that are refused are left to their partition's owner."""
        async for source, sender, records in self._lookahead.unsent():
            await self._send((await self._decoding.pack(source.topic, records, sender)).frame)

    async def _send(self, frame: Frame) -> None:
        if isinstance(frame, LabelFrame):
            frame = await _insist(partial(with_directions, self._services, frame))
        routed = list(route_input(frame, self._services.settings.partitions))
        await _insist(lambda: self._frames.send(self._services.names.by_item, routed))


async def _insist(attempt: Callable[[], Awaitable[Result]]) -> Result:
    backoff = Backoff()
    while True:
        try:
            return await attempt()
        except OUTAGES as error:
            await _wait_out(error, backoff)


def _origin(source: TopicPartition, record: KafkaRecord) -> Origin:
    return Origin(source.topic, source.partition, record.offset, record.timestamp or -1)


async def _wait_out(error: Exception, backoff: Backoff) -> None:
    raise_if_lasting(error)
    service = "Kafka" if isinstance(error, KafkaError) else "Redis"
    log.warning(f"intake is waiting for {service}", cause=cause_of(error))
    await backoff.wait()
