"""Compares progress with lag, since a worker can be alive and consume nothing."""

import asyncio
import time
from collections import Counter

from aiokafka import AIOKafkaConsumer, TopicPartition

from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.frame_producer import running
from shillwatch.config.metrics import LABEL_VALUES, Metrics
from shillwatch.config.names import partition_name
from shillwatch.core.errors import REBUILD, ShillwatchError
from shillwatch.engine.user.agent import users_by_status
from shillwatch.services import Services
from shillwatch.stream.backlog import Backlog
from shillwatch.stream.inboxes import Inboxes
from shillwatch.stream.outages import OUTAGES
from shillwatch.stream.shared_gauges import SharedGauges
from shillwatch.stream.source import Source

INTERVAL = 1.0
"""Seconds between measurements of lag. Each asks Kafka for the partitions' end offsets."""
TIMEOUT = 5.0
"""Seconds without an answer, after which Kafka is reported as unreachable."""


class Progress:
    def __init__(
        self, services: Services, source: Source, inboxes: Inboxes, metrics: Metrics
    ) -> None:
        self._services = services
        self._source = source
        self._inboxes = inboxes
        self._metrics = metrics
        self._shared = SharedGauges(services, metrics)
        self._backlogs: dict[TopicPartition, Backlog] = {}
        self._offsets = AIOKafkaConsumer(
            **aiokafka_options(services.settings), isolation_level="read_committed"
        )
        metrics.set(True, "reachable", "kafka")  # It answered at the start.

    @property
    def ready(self) -> bool:
        return self._source.joined and self._inboxes.joined

    def stalled(self) -> list[str]:
        limit = time.monotonic() - self._services.settings.stall_timeout
        return [
            partition_name(tp) for tp, backlog in self._backlogs.items() if backlog.moved < limit
        ]

    async def run(self) -> None:
        await asyncio.gather(self._follow_lag(), self._shared.follow_retention())

    async def _follow_lag(self) -> None:
        async with running(self._offsets):
            while True:
                try:
                    await self.measure_lag()
                    self._metrics.set(True, "reachable", "kafka")
                except (TimeoutError, *OUTAGES):
                    self._metrics.set(False, "reachable", "kafka")
                await asyncio.sleep(INTERVAL)

    async def measure_lag(self) -> Counter[str]:
        """How many records wait in this worker's partitions, by stage."""
        owned = {TopicPartition(*tp): inbox for tp, inbox in self._inboxes.owned.items()}
        cursors = {tp: inbox.loop.cursor for tp, inbox in owned.items()}
        idle = [tp for tp, inbox in owned.items() if inbox.expected == inbox.loop.cursor]
        positions = {tp: claim.offset for tp, claim in self._source.claims.items()} | cursors
        # A worker with no partition asks too, to know whether Kafka answers.
        asked = list(positions) or [TopicPartition(self._services.names.by_item, 0)]
        async with asyncio.timeout(TIMEOUT):
            ends = await self._offsets.end_offsets(asked)
            # A cursor that is past the end, or stuck before it, may point at frames Kafka has lost.
            stuck = [
                tp for tp in idle if cursors[tp] > ends[tp] or self._has_not_moved(tp, cursors[tp])
            ]
            starts = await self._offsets.beginning_offsets(stuck) if stuck else {}
        for tp in stuck:
            if not starts[tp] <= cursors[tp] <= ends[tp] and owned[tp].expected == cursors[tp]:
                raise ShillwatchError(
                    f"Redis resumes {partition_name(tp)} at offset {cursors[tp]}, but Kafka has "
                    f"only {starts[tp]} to {ends[tp]}. {REBUILD}"
                )

        now = time.monotonic()
        behind = {tp: position for tp, position in positions.items() if ends[tp] > position}
        self._backlogs = {
            tp: self._backlogs.get(tp) or Backlog(position, ends[tp], now)
            for tp, position in behind.items()
        }
        lag: Counter[str] = Counter()
        for tp, backlog in self._backlogs.items():
            backlog.update(behind[tp], ends[tp], now)
            lag[self._stage(tp)] += backlog.records
        return lag

    async def refresh_gauges(self) -> None:
        """Gauges that are read only for a scrape."""
        metrics, now = self._metrics, time.monotonic()
        for stage in LABEL_VALUES["stage"]:
            backlogs = [each for tp, each in self._backlogs.items() if self._stage(tp) == stage]
            metrics.set(sum(each.records for each in backlogs), "lag", stage)
            metrics.set(max((each.waited(now) for each in backlogs), default=0), "wait", stage)
        metrics.set(len(self.stalled()), "stalled")
        users: Counter[str] = Counter()
        for tp, inbox in self._inboxes.owned.items():
            if tp.topic == self._services.names.by_user:
                users.update(users_by_status(inbox.loop.header))
        for status in LABEL_VALUES["status"]:
            metrics.set(users[status], "users", status)
        await self._shared.refresh()

    def _stage(self, tp: TopicPartition) -> str:
        names = self._services.names
        return {names.by_item: "item", names.by_user: "user"}.get(tp.topic, "intake")

    def _has_not_moved(self, tp: TopicPartition, position: int) -> bool:
        return tp in self._backlogs and self._backlogs[tp].position == position
