"""The state partitions that this worker owns."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager, nullcontext, suppress
from functools import partial

from faust.types import TP

from shillwatch.broker.frame_producer import FrameProducer
from shillwatch.broker.transactions import Publisher
from shillwatch.config.logs import log
from shillwatch.config.metrics import Metrics
from shillwatch.config.names import partition_name
from shillwatch.engine.agents import AGENTS, agent_for
from shillwatch.services import Services
from shillwatch.store.scripts import ScriptPipeline
from shillwatch.stream.commit_loop import CommitLoop
from shillwatch.stream.fetch_pause import FetchPause
from shillwatch.stream.inbox import Inbox
from shillwatch.stream.lockstep import Lockstep
from shillwatch.stream.outlet import KafkaOutlet
from shillwatch.stream.verdict_outlet import VerdictOutlet

MAX_QUEUED_BYTES = 64 * 1024 * 1024
"""Past this, the worker fetches no more frames, and the backlog waits in Kafka."""
LINGER = 0.008
"""Seconds to wait for more frames. Several workers' arrive moments apart, and can share a turn."""
BACKLOG_LINGER, ROW_BYTES = 2.5, 80
"""While intake catches up, a partition waits so many seconds for a full turn, at about so many
bytes a row. A large turn writes a busy key's record once, where small ones would each write it."""
LARGE_TURN_BYTES = 400_000
"""Of frames. An agent's larger turns run one at a time: they gain nothing by sharing round trips,
and each may hold tens of megabytes of state."""
MAX_EVENT_DELAY = {"item": 0.5, "user": 0.0}
"""Seconds that each agent's events may wait to share a transaction, which is the costliest part of
a turn. Verdicts are urgent, so they never wait."""
CACHE_BYTES = 48 * 1024 * 1024
"""The cache of recent records, split evenly over all partitions, so no worker holds more."""


class Inboxes:
    def __init__(
        self,
        services: Services,
        frames: FrameProducer,
        metrics: Metrics,
        watch: Callable[[asyncio.Task[None]], None],
        is_catching_up: Callable[[], bool],
    ) -> None:
        self.owned: dict[TP, Inbox] = {}
        self.joined = False
        self._services = services
        self._frames = frames
        self._metrics = metrics
        self._watch = watch
        self._is_catching_up = is_catching_up
        self._changed, self._missed = asyncio.Event(), asyncio.Event()
        self._pause = FetchPause()
        self._pipelines = {agent: ScriptPipeline(services.redis) for agent in AGENTS}
        self._locksteps = {agent: Lockstep() for agent in AGENTS}
        self._large_turns = {agent: asyncio.Lock() for agent in AGENTS}
        self._publishers: dict[str, Publisher] = {}
        """By agent, while this worker owns every partition."""
        frames.on_written = self._take_early

    @property
    def is_leader(self) -> bool:
        """Whether this worker owns the item inbox's first partition. That needs no election
        topic."""
        return TP(self._services.names.by_item, 0) in self.owned

    async def assign(self, assigned: Iterable[TP]) -> None:
        """Close the partitions that were lost and open the new ones. The others keep running.

        But all start again when the worker becomes their only owner, or stops being that.
        """
        settings, wanted = self._services.settings, set(assigned)
        owns_all = len(wanted) == len(AGENTS) * settings.partitions
        kept = wanted if owns_all == self._owns_all else set()
        lost = [self.owned.pop(tp) for tp in set(self.owned) - kept]
        await asyncio.gather(*(inbox.close() for inbox in lost))
        if owns_all != self._owns_all:
            old = self._publishers.values()
            self._publishers = {a: Publisher(settings, a, None) for a in AGENTS if owns_all}
            await asyncio.gather(*(publisher.close() for publisher in old))
        for tp in wanted.difference(self.owned):
            self.owned[tp] = self._open(tp)
            self._watch(self.owned[tp].task)
        self.joined = True
        log.info("partitions assigned", partitions=sorted(map(partition_name, self.owned)))

    async def want_frames(self, timeout: float) -> bool:  # noqa: ASYNC109
        """Wait until every partition is open, the queues are short and a fetch may bring news."""
        deadline = time.monotonic() + timeout
        while (now := time.monotonic()) < deadline:
            pause = self._pause.remaining(self.owned, now) if self._owns_all else 0.0
            if pause > 0:
                for inbox in self.owned.values():
                    inbox.needs_seek = True  # Past the frames that it takes early meanwhile.
                await _wait(self._missed, min(pause, deadline - now))
            elif self._has_room():
                self._pause.note_fetch(now)
                return True
            else:
                await _wait(self._changed, deadline - now)
        return False

    def take_fetched(self, tp: TP, frames: Iterable[tuple[int, bytes | None]]) -> None:
        """Queue the new ones among these offsets and values."""
        if inbox := self.owned.get(tp):
            for offset, value in frames:
                if inbox.offer(offset, value) and not self._frames.unanswered:
                    self._note_missed()

    @property
    def _owns_all(self) -> bool:
        return bool(self._publishers)

    def _take_early(self, topic: str, partition: int, offset: int, value: bytes) -> None:
        """Queue a frame that this worker just wrote to its own partition, saving up to 0.1 s."""
        tp = TP(topic, partition)
        inbox = self.owned.get(tp)
        if not inbox or inbox.expected is None or offset < inbox.expected:
            return
        if offset == inbox.expected and self._queued_bytes() < MAX_QUEUED_BYTES:
            inbox.offer(offset, value)
            self._pause.note_taken_early(tp, time.monotonic())
        else:
            self._note_missed()

    def _note_missed(self) -> None:
        self._pause.note_needed(time.monotonic())
        self._missed.set()

    @asynccontextmanager
    async def _next_turn(self, agent: str, inbox: Inbox) -> AsyncIterator[None]:
        await self._linger(inbox)
        is_large = inbox.queued_bytes >= LARGE_TURN_BYTES
        async with self._large_turns[agent] if is_large else nullcontext():
            yield

    async def _linger(self, inbox: Inbox) -> None:
        if not self._owns_all:
            await asyncio.sleep(LINGER)
        deadline = time.monotonic() + BACKLOG_LINGER
        while self._is_catching_up() and time.monotonic() < deadline:
            is_crowded = self._queued_bytes() >= MAX_QUEUED_BYTES / 2
            if is_crowded or inbox.queued_bytes >= ROW_BYTES * inbox.rows_per_turn:
                return
            await asyncio.sleep(LINGER)

    def _has_room(self) -> bool:
        is_open = all(inbox.expected is not None for inbox in self.owned.values())
        return is_open and self._queued_bytes() < MAX_QUEUED_BYTES

    def _queued_bytes(self) -> int:
        return sum(inbox.queued_bytes for inbox in self.owned.values())

    def _open(self, tp: TP) -> Inbox:
        services = self._services
        name = "item" if tp.topic == services.names.by_item else "user"
        agent = agent_for(services.settings, name, tp.partition)
        shared = self._publishers.get(name)
        outlet = (
            VerdictOutlet(services, self._frames, tp.partition, services.verdict_topic, shared)
            if name == "user"
            else KafkaOutlet(services, self._frames, name, tp.partition, shared)
        )
        cache_bytes = CACHE_BYTES // (2 * services.settings.partitions)
        store = services.store(name, tp.partition, cache_bytes, self._pipelines[name])
        loop = CommitLoop(
            agent, store, outlet, services.deployment, self._metrics, self._locksteps[name]
        )
        return Inbox(
            partition_name(tp),
            loop,
            outlet,
            services.news,
            self._changed.set,
            partial(self._next_turn, name),
            MAX_EVENT_DELAY[name],
        )


async def _wait(event: asyncio.Event, seconds: float) -> None:
    """Until the event is next set, or the time is up."""
    event.clear()
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
