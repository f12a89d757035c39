"""Compares progress with lag, since a worker can be alive and consume nothing."""

import asyncio
import time
from collections import Counter
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, TopicPartition

from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.frame_producer import running
from shillwatch.engine.user_agent import users_by_status
from shillwatch.errors import REBUILD, ShillwatchError
from shillwatch.metrics import LABEL_VALUES, Metrics
from shillwatch.services import Services
from shillwatch.stream.inboxes import Inboxes
from shillwatch.stream.outages import OUTAGES
from shillwatch.stream.source import Source

INTERVAL = 1.0
TIMEOUT = 5.0


class Progress:
    def __init__(
        self, services: Services, source: Source, inboxes: Inboxes, metrics: Metrics
    ) -> None:
        self._services = services
        self._source = source
        self._inboxes = inboxes
        self._metrics = metrics
        self._waiting: dict[TopicPartition, tuple[int, float]] = {}
        """Partitions that have lag: their position, and since when they have stood there."""
        self._offsets = AIOKafkaConsumer(
            **aiokafka_options(services.settings), isolation_level="read_committed"
        )

    @property
    def ready(self) -> bool:
        return self._source.joined and self._inboxes.joined

    def stalled(self) -> list[str]:
        limit = time.monotonic() - self._services.settings.stall_timeout
        return [_name(tp) for tp, (_, since) in self._waiting.items() if since < limit]

    async def run(self) -> None:
        async with running(self._offsets):
            while True:
                with suppress(TimeoutError, *OUTAGES):
                    await self.measure_lag()
                await asyncio.sleep(INTERVAL)

    async def measure_lag(self) -> Counter[str]:
        """How many records wait in this worker's partitions, by stage."""
        owned = {TopicPartition(*tp): inbox for tp, inbox in self._inboxes.owned.items()}
        cursors = {tp: inbox.loop.cursor for tp, inbox in owned.items()}
        idle = [tp for tp, inbox in owned.items() if inbox.expected == inbox.loop.cursor]
        positions = {tp: claim.offset for tp, claim in self._source.claims.items()} | cursors
        async with asyncio.timeout(TIMEOUT):
            ends = await self._offsets.end_offsets(list(positions)) if positions else {}
            # A cursor that stands still beside its partition's end may point at lost frames.
            stuck = [tp for tp in idle if cursors[tp] > ends[tp] or self._stood(tp, cursors[tp])]
            starts = await self._offsets.beginning_offsets(stuck) if stuck else {}
        for tp in stuck:
            if not starts[tp] <= cursors[tp] <= ends[tp] and owned[tp].expected == cursors[tp]:
                raise ShillwatchError(
                    f"Redis resumes {_name(tp)} at offset {cursors[tp]}, but Kafka has only "
                    f"{starts[tp]} to {ends[tp]}. {REBUILD}"
                )

        behind = {tp: position for tp, position in positions.items() if ends[tp] > position}
        self._waiting = {
            tp: self._waiting[tp] if self._stood(tp, position) else (position, time.monotonic())
            for tp, position in behind.items()
        }
        lag: Counter[str] = Counter()
        stages = {self._services.names.by_item: "item", self._services.names.by_user: "user"}
        for tp, position in behind.items():
            lag[stages.get(tp.topic, "intake")] += ends[tp] - position
        for stage in LABEL_VALUES["stage"]:
            self._metrics.set(lag[stage], "lag", stage)
        return lag

    async def refresh_gauges(self) -> None:
        """Gauges that are read only for a scrape. They keep their values through an outage."""
        services, metrics = self._services, self._metrics
        users: Counter[str] = Counter()
        for tp, inbox in self._inboxes.owned.items():
            if tp.topic == services.names.by_user:
                users.update(users_by_status(inbox.loop.header))
        for status in LABEL_VALUES["status"]:
            metrics.set(users[status], "users", status)
        with suppress(TimeoutError, *OUTAGES):
            async with asyncio.timeout(INTERVAL):
                batch = await services.batch.read()
            now, started = time.time(), services.deployment.started
            metrics.set(batch.generation, "generation")
            metrics.set(batch.duration, "batch_duration")
            metrics.set(batch.failures, "batch_failures")
            metrics.set(bool(batch.held), "breaker")
            metrics.set(now - (batch.succeeded or started), "batch_age")
            metrics.set(now - (batch.archived or started), "archive_age")

    def _stood(self, tp: TopicPartition, position: int) -> bool:
        return tp in self._waiting and self._waiting[tp][0] == position


def _name(tp: TopicPartition) -> str:
    return f"{tp.topic}[{tp.partition}]"
