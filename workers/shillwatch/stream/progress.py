"""Compares progress with lag, since a worker can be alive and consume nothing."""

import asyncio
import time
from collections import Counter
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, TopicPartition

from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.frame_producer import running
from shillwatch.engine.user_agent import users_by_status
from shillwatch.errors import ShillwatchError
from shillwatch.metrics import LABEL_VALUES, Metrics
from shillwatch.services import Services
from shillwatch.stream.inboxes import Inboxes
from shillwatch.stream.intake import Intake
from shillwatch.stream.outages import OUTAGES

INTERVAL = 1.0
TIMEOUT = 5.0


class Progress:
    def __init__(
        self, services: Services, intake: Intake, inboxes: Inboxes, metrics: Metrics
    ) -> None:
        self._services = services
        self._intake = intake
        self._inboxes = inboxes
        self._metrics = metrics
        self._waiting: dict[TopicPartition, tuple[int, float]] = {}
        """Partitions that have lag: their position, and since when they have stood there."""
        self._offsets = AIOKafkaConsumer(
            **aiokafka_options(services.settings), isolation_level="read_committed"
        )

    @property
    def ready(self) -> bool:
        return self._intake.joined and self._inboxes.joined

    def stalled(self) -> list[str]:
        limit = time.monotonic() - self._services.settings.stall_timeout
        return [
            f"{tp.topic}[{tp.partition}]"
            for tp, (_, since) in self._waiting.items()
            if since < limit
        ]

    async def run(self) -> None:
        async with running(self._offsets):
            while True:
                with suppress(TimeoutError, *OUTAGES):
                    await self.measure_lag()
                await asyncio.sleep(INTERVAL)

    async def measure_lag(self) -> int:
        """Return how many records wait in this worker's partitions."""
        names = self._services.names
        cursors = {
            TopicPartition(*tp): inbox.loop.cursor for tp, inbox in self._inboxes.owned.items()
        }
        positions = self._intake.positions | cursors
        async with asyncio.timeout(TIMEOUT):
            ends = await self._offsets.end_offsets(list(positions)) if positions else {}
        behind = {tp: position for tp, position in positions.items() if ends[tp] > position}
        before, now = self._waiting, time.monotonic()
        self._waiting = {
            tp: before[tp] if tp in before and before[tp][0] == position else (position, now)
            for tp, position in behind.items()
        }
        lag: Counter[str] = Counter()
        stages = {names.by_item: "item", names.by_user: "user"}
        for tp, position in behind.items():
            lag[stages.get(tp.topic, "intake")] += ends[tp] - position
        for stage in ("intake", "item", "user"):
            self._metrics.set(lag[stage], "lag", stage)
        await self._check_cursors()
        return lag.total()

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
                batch, now, started = (
                    await services.batch.read(),
                    time.time(),
                    services.deployment.started,
                )
                metrics.set(batch.generation, "generation")
                metrics.set(batch.duration, "batch_duration")
                metrics.set(batch.failures, "batch_failures")
                metrics.set(now - (batch.succeeded or started), "batch_age")
                metrics.set(now - (batch.archived or started), "archive_age")

    async def _check_cursors(self) -> None:
        """Stop if a cursor points at frames that Kafka no longer has."""
        waiting = {
            tp: inbox.loop.cursor
            for owned, inbox in self._inboxes.owned.items()
            if inbox.expected == inbox.loop.cursor
            and (tp := TopicPartition(*owned)) in self._waiting
        }
        async with asyncio.timeout(TIMEOUT):
            starts = await self._offsets.beginning_offsets(list(waiting)) if waiting else {}
        for tp, cursor in waiting.items():
            if cursor < starts[tp]:
                raise ShillwatchError(
                    f"Redis resumes {tp.topic}[{tp.partition}] at offset {cursor}, but Kafka's "
                    f"frames start at {starts[tp]}. Restore a newer copy of Redis."
                )
