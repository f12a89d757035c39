"""The one commit loop, for one partition of either agent."""

import time
from collections.abc import Iterable, Sequence
from typing import Protocol

import msgspec
import numpy as np

from shillwatch.config.metrics import Metrics
from shillwatch.core.errors import REBUILD, ShillwatchError
from shillwatch.engine.agent import Agent, Output, Stepping
from shillwatch.engine.frame_codec import route
from shillwatch.engine.frames import Frame
from shillwatch.engine.state import Header, table_of
from shillwatch.store.deployment import Deployment
from shillwatch.store.partition import PartitionStore
from shillwatch.stream.lockstep import Lockstep

_encode_event = msgspec.json.Encoder().encode


class Outbox(msgspec.Struct):
    """A commit's output. It stays in Redis, beside the header, until Kafka has all of it."""

    frames: list[tuple[int, bytes]] = []
    """Partition and value, for the other agent's inbox."""
    events: list[tuple[str, bytes | None]] = []
    """Key and value, for the agent's output topic."""
    verdicts: list[tuple[str, bytes | None]] = []
    """Key and value, for the topic of ratings' verdicts."""

    def __bool__(self) -> bool:
        return bool(self.frames or self.events or self.verdicts)


class Outlet(Protocol):
    async def fence(self) -> None:
        """From now on, no earlier owner of this partition can publish an event."""

    async def publish(self, outbox: Outbox) -> None:
        """Return once Kafka has all of it."""


class CommitLoop:
    """After any exception, `open` must be called again: memory may be ahead of Redis."""

    def __init__(
        self,
        agent: Agent,
        store: PartitionStore,
        outlet: Outlet,
        deployment: Deployment,
        metrics: Metrics,
        lockstep: Lockstep | None = None,
    ) -> None:
        """Loops with one `lockstep` commit at the same moments."""
        self._lockstep = lockstep or Lockstep()
        self.cursor = 0
        self.header = Header.start(deployment.epoch)
        self._agent = agent
        self._store = store
        self._outlet = outlet
        self._deployment = deployment
        self._metrics = metrics
        self.held = Outbox()
        """Events that are committed, and wait to share a transaction with later ones."""

    async def open(self) -> None:
        """Take the partition over, and finish what its last owner left undone."""
        # Fence first. An outbox read before it could be older than what a rival still publishes.
        await self._outlet.fence()
        self.held = Outbox()
        saved = await self._store.read()
        self.cursor, self.header = saved.cursor, saved.header or Header.start()
        if self.header.epoch > self._deployment.epoch:
            raise ShillwatchError("Redis was rebuilt while this worker was away. Start it again.")
        # Before a rebuild, an empty partition can be replayed from its first frame. After, never.
        if self.header.epoch != self._deployment.epoch:
            raise ShillwatchError(f"Redis has lost the state of the last rebuild. {REBUILD}")
        await self._store.order_by_key()
        if saved.outbox:
            await self._outlet.publish(msgspec.msgpack.decode(saved.outbox, type=Outbox))
            await self._store.acknowledge(self.cursor)

    async def check(self) -> None:
        """Raise CursorMovedError if Redis has lost writes. An idle partition has to ask."""
        await self._store.check(self.cursor)

    async def release(self) -> None:
        """Publish the events that are held."""
        if self.held:
            await self._outlet.publish(self.held)
            self.held = Outbox()
            await self._store.acknowledge(self.cursor)

    async def turn(self, frames: Sequence[Frame], hold: bool = False) -> int:
        """Apply the frames at the cursor, and give the bytes that were committed.

        With `hold`, events await a later turn or `release`.
        """
        agent, store, cursor = self._agent, self._store, self.cursor + len(frames)

        # 1. Load what the new rows need, as the agent asks for it, and 2. step.
        async with self._lockstep.together():
            step = Stepping(agent, self.header, frames)
            for name, keys in step:
                stored = await store.load(name, keys, self.cursor)
                step.tables[name] = table_of(agent.tables[name], keys, stored)
        output, tables = step.output, step.tables
        self.header.ratings += output.counts["ratings",]
        outbox = self._outbox(output)
        pending = msgspec.msgpack.encode(outbox) if outbox else b""

        # 3. Commit state, cursor and output together, unless the cursor has moved.
        started = time.perf_counter()
        written = await store.commit(
            self.cursor, cursor, self.header, tables, output.wake, pending, output.listed
        )
        self.cursor = cursor
        self._metrics.observe(np.array([time.perf_counter() - started]), "commit", agent.name)
        self._metrics.add(output.counts)

        # 4. Publish. After a crash here, `open` publishes the same bytes again.
        self.held = Outbox([], outbox.events, outbox.verdicts) if hold else Outbox()
        if pending:
            await self._outlet.publish(Outbox(outbox.frames) if hold else outbox)
        # 5. Acknowledge. Held events stay in Redis, and the next commit carries them on.
        if pending and not self.held:
            await store.acknowledge(cursor)
        for sent in output.sent_times:
            self._metrics.observe(np.maximum(time.time() - sent, 0.0), "latency")
        return written

    def _outbox(self, output: Output) -> Outbox:
        partitions = self._deployment.partitions
        return Outbox(
            frames=[record for frame in output.frames for record in route(frame, partitions)],
            events=self.held.events + encoded(output.events),
            verdicts=self.held.verdicts + encoded(output.verdicts),
        )


def encoded(events: Iterable[tuple[str, msgspec.Struct | None]]) -> list[tuple[str, bytes | None]]:
    return [(key, _encode_event(event) if event else None) for key, event in events]
